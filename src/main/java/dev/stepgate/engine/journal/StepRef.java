package dev.stepgate.engine.journal;

/**
 * Identifies a step of one item, a part of such a step, or one call of a hook.
 *
 * @param item {@link #NO_ITEM} for a hook
 * @param index the step's or the hook's position in the flow
 * @param part 0 for the step itself. From 1, it numbers the step's elements or rounds, or the run's
 *     hook calls
 */
public record StepRef(int item, int index, String id, int part) {
  public static final int NO_ITEM = -1;

  public StepRef(int item, int index, String id) {
    this(item, index, id, 0);
  }

  public boolean isHook() {
    return item == NO_ITEM;
  }

  public StepRef withPart(int number) {
    return new StepRef(item, index, id, number);
  }
}
