"""The sections of `fadeline bench`. Each runs its workloads and prints what they measured."""
