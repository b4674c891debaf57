package dev.stepgate.store.memory;

/** What a {@link MemoryStore} keeps about a tree while its root is open. */
final class MemoryTree {
  long epoch;
  int recoveries;
  long nextSequence;

  MemoryTree(long epoch) {
    this.epoch = epoch;
  }
}
