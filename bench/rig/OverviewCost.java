package rig;

import dev.stepgate.activity.Activity;
import dev.stepgate.async.Cancellation;
import dev.stepgate.component.Call;
import dev.stepgate.component.Caller;
import dev.stepgate.component.Origin;
import dev.stepgate.component.Outcome;
import dev.stepgate.json.Json;
import dev.stepgate.telemetry.Trace;
import dev.stepgate.telemetry.Tracing;
import java.lang.management.ManagementFactory;
import java.lang.management.ThreadMXBean;
import java.nio.charset.StandardCharsets;
import java.time.InstantSource;
import java.util.UUID;

/**
 * Prints, for each round, the nanoseconds of CPU that counting one call for the overview takes.
 * That is too little to tell from noise in a measurement of whole calls.
 */
public final class OverviewCost {
  private static final int CALLS = 2_000_000;
  private static final int COMPONENTS = 100;

  /** Keeps the compiler from leaving out what a provider would be given. */
  static volatile Call sent;

  public static void main(String[] arguments) {
    Activity activity = new Activity(InstantSource.system(), (run, text) -> text, text -> text);
    Caller caller = Caller.token("ci").inTeam("search");
    Origin origin = new Origin.Request(caller, "ci", UUID.randomUUID(), null, null, null);
    Trace trace = Tracing.propagating().fresh();
    Cancellation cancellation = new Cancellation();
    Outcome outcome = Outcome.success(Json.NULL);
    byte[][] paths = new byte[COMPONENTS][];
    for (int i = 0; i < COMPONENTS; i++) {
      paths[i] = ("/python/component-" + i).getBytes(StandardCharsets.UTF_8);
    }
    ThreadMXBean cpu = ManagementFactory.getThreadMXBean();
    for (int round = -3; round < 5; round++) {
      long began = cpu.getCurrentThreadCpuTime();
      for (int i = 0; i < CALLS; i++) {
        // As in a request, the path is a new string whose hash is not yet known.
        String path = new String(paths[i % COMPONENTS], StandardCharsets.UTF_8);
        Call call = new Call(path, Json.NULL, 1, origin, trace, cancellation, null);
        Activity.Attempt counted = activity.begin(call);
        sent = call.under(trace, counted);
        var unused = sent.beforeSend().get();
        counted.ended(outcome, 100L * i);
      }
      if (round >= 0) {
        System.out.println((cpu.getCurrentThreadCpuTime() - began) / CALLS);
      }
    }
  }
}
