"""The part of bench/faults that promotes a streaming standby."""
