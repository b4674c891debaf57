package dev.stepgate.engine.recovery;

import java.time.Duration;

/**
 * What speaks for a tree being the one that ends the process. The store keeps it as one number, the
 * tree's recoveries, to which each claim adds one.
 *
 * <pre>
 * claimed once or twice   taken up at once, with all others
 *   | the process ends again before the tree is cleared
 * suspect, rank 0         taken up in its turn: alone, or with a group if suspects are many
 *   | the process ends during its group's turn
 * rank 1 to 4             goes first next time, in a smaller group
 *   | the process ends during a turn that it has alone
 * rank 5 to 7             goes first next time, alone
 *   | and again, the fourth time in a row
 * rank 8                  guilty
 * </pre>
 *
 * Surviving a turn leads back to rank 0, and being cleared (see {@link Probation}) to {@link
 * #NONE}.
 *
 * @param claims how often the tree was claimed since it was last cleared or released
 * @param outlasted how many turns ended with its interrupted calls still in flight
 */
record Suspicion(int claims, int outlasted, int rank) {
  static final Suspicion NONE = new Suspicion(0, 0, 0);

  /** The first claim may follow a clean shutdown, and the second a single crash. */
  private static final int SUSPECT_CLAIMS = 3;

  /**
   * Another tree can end the process three times before it is a suspect itself and has to wait. One
   * more than that keeps it from getting an innocent tree failed.
   */
  static final int GUILTY_TURNS = SUSPECT_CLAIMS + 1;

  private static final int ALONE_RANK = 4;
  private static final Duration FIRST_TURN = Duration.ofSeconds(2);
  private static final int MAX_DOUBLINGS = 8;

  /** Claims are the low 16 bits, so a number from before the other two existed means the same. */
  static Suspicion decode(int recoveries) {
    return new Suspicion(recoveries & 0xffff, recoveries >> 16 & 0xf, recoveries >> 20);
  }

  int encode() {
    return Math.min(claims, SUSPECT_CLAIMS) | outlasted << 16 | rank << 20;
  }

  boolean isSuspect() {
    return claims >= SUSPECT_CLAIMS;
  }

  boolean isGuilty() {
    return rank >= ALONE_RANK + GUILTY_TURNS;
  }

  boolean mustBeAlone() {
    return rank >= ALONE_RANK;
  }

  /** It doubles, so that a call whose late reply ends the process is at last caught in its turn. */
  Duration turnLength() {
    return FIRST_TURN.multipliedBy(1L << outlasted);
  }

  /** What is stored before a turn begins, and so remains if the process ends during it. */
  Suspicion duringTurn(boolean isAlone) {
    return new Suspicion(claims, outlasted, (isAlone ? Math.max(rank, ALONE_RANK) : rank) + 1);
  }

  Suspicion afterOutlastedTurn() {
    return new Suspicion(claims, Math.min(outlasted + 1, MAX_DOUBLINGS), 0);
  }
}
