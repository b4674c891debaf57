package dev.stepgate.pool;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

class FairQueueTest {
  private final FairQueue<String> queue = new FairQueue<>();

  @Test
  void deeperWorkGoesFirstAndOwnersTakeTurns() {
    List.of("a1", "a2", "a3", "b1", "b2").forEach(name -> queue.add(null, 0, name.charAt(0), name));
    queue.remove(queue.add(null, 0, 'c', "left"));
    queue.add(null, 2, 'a', "deep");
    List<String> served = new ArrayList<>();
    for (var next = queue.peek(); next != null; next = queue.peek()) {
      served.add(next.value);
      queue.take(next);
    }
    assertThat(served).containsExactly("deep", "a1", "b1", "a2", "b2", "a3");
  }

  @Test
  void onlyAnOwnerWithMoreThanItsShareGivesWay() {
    List.of("a1", "a2", "a3", "b1", "b2").forEach(name -> queue.add(null, 0, name.charAt(0), name));
    assertThat(queue.displacedBy(null, 'c', any -> true).value).isEqualTo("a3");
    assertThat(queue.displacedBy(null, 'c', name -> name.startsWith("b")).value).isEqualTo("b2");
    assertThat(queue.displacedBy(null, 'b', any -> true)).isNull();
  }

  @Test
  void teamsTakeTurnsHoweverManyOwnersAndHoweverDeepTheirWork() {
    List.of("r1", "r2", "r3").forEach(name -> queue.add("red", 3, name, name));
    var blue = queue.add("blue", 0, 'b', "b1");
    queue.add("blue", 0, 'b', "b2");
    queue.add(null, 0, 'n', "n1");
    assertThat(queue.deepest(blue).value).isEqualTo("r1");

    List<String> served = new ArrayList<>();
    for (var next = queue.peek(); next != null; next = queue.peek()) {
      served.add(next.value);
      queue.take(next);
    }
    assertThat(served).containsExactly("r1", "b1", "n1", "r2", "b2", "r3");
  }

  @Test
  void aTeamCannotFillTheQueueThroughManyTokens() {
    List.of("r1", "r2", "r3").forEach(name -> queue.add("red", 0, name, name));
    queue.add("blue", 0, 'b', "b1");
    assertThat(queue.displacedBy("blue", 'b', any -> true).value).startsWith("r");
    assertThat(queue.displacedBy("red", "r4", any -> true)).isNull();
  }
}
