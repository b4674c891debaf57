"""The parts of `bench/memory`: a server in a small heap, its worker, its clients and its gauges."""
