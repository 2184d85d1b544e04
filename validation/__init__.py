"""The experiments of `fadeline validate`: the channel against measurements, theory and the standard."""
