package dev.stepgate.pool;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

class FairQueueTest {
  private final FairQueue<String> queue = new FairQueue<>();

  @Test
  void deeperWorkGoesFirstAndOwnersTakeTurns() {
    List.of("a1", "a2", "a3", "b1", "b2").forEach(name -> queue.add(0, name.charAt(0), name));
    queue.remove(queue.add(0, 'c', "left"));
    queue.add(2, 'a', "deep");
    List<String> served = new ArrayList<>();
    for (var next = queue.peek(); next != null; next = queue.peek()) {
      served.add(next.value);
      queue.take(next);
    }
    assertThat(served).containsExactly("deep", "a1", "b1", "a2", "b2", "a3");
  }

  @Test
  void onlyAnOwnerWithMoreThanItsShareGivesWay() {
    List.of("a1", "a2", "a3", "b1", "b2").forEach(name -> queue.add(0, name.charAt(0), name));
    assertThat(queue.displacedBy('c', any -> true).value).isEqualTo("a3");
    assertThat(queue.displacedBy('c', name -> name.startsWith("b")).value).isEqualTo("b2");
    assertThat(queue.displacedBy('b', any -> true)).isNull();
  }
}
