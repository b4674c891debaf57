package dev.stepgate.memory;

/** Where a {@link Reservation} gets its bytes. */
interface Source {
  /** Grants everything and counts nothing. */
  Source UNCOUNTED =
      new Source() {
        @Override
        public long largest() {
          return Long.MAX_VALUE;
        }

        @Override
        public boolean tryTake(long held, long more) {
          return true;
        }

        @Override
        public void adjust(long change) {}

        @Override
        public void enqueue(Waiter waiter) {
          waiter.grant();
        }

        @Override
        public void withdraw(Waiter waiter) {}
      };

  /** The most that one reservation can wait for. */
  long largest();

  /** Takes {@code more} for a holder of {@code held}, if there is room now. */
  boolean tryTake(long held, long more);

  /** Takes bytes whether or not there is room, or gives them back. */
  void adjust(long change);

  /** Takes the waiter's bytes once there is room, and tells it so. */
  void enqueue(Waiter waiter);

  /** Forgets a waiter, unless it has been served. */
  void withdraw(Waiter waiter);
}
