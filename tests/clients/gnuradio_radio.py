"""For GNU Radio's own Python: a site that sends a tone, or a terminal that records.

gnuradio_radio.py site ADDRESS CYCLES_PER_SAMPLE AMPLITUDE
gnuradio_radio.py terminal ADDRESS SAMPLES FILE
"""

import sys
import time

from gnuradio import analog, blocks, gr, zeromq

role, address, *rest = sys.argv[1:]
size, graph = gr.sizeof_gr_complex, gr.top_block()
if role == "site":
    tone = analog.sig_source_c(1, analog.GR_COS_WAVE, *map(float, rest))
    graph.connect(tone, zeromq.push_sink(size, 1, address, 100, False))
    graph.start()
    sys.stdin.read()
else:
    count, recorder = int(rest[0]), blocks.file_sink(size, rest[1])
    graph.connect(zeromq.pull_source(size, 1, address, 100, False), blocks.head(size, count), recorder)
    graph.start()
    while recorder.nitems_read(0) < count:
        time.sleep(0.02)
    graph.stop()
    graph.wait()
    recorder.close()
