package dev.stepgate.store.sql;

import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.store.slots.SlotLedger;
import io.vertx.core.Future;
import java.time.InstantSource;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Predicate;

/**
 * Shared slots on PostgreSQL: one row of {@code stepgate_cells} for each worker that is in demand.
 *
 * <p>A slot lasts as long as its replica's lease. A session's advisory lock would be simpler, but a
 * broken connection would free it while the call is still on the worker.
 */
final class SqlSlots implements SlotLedger {
  private static final String PREFIX = "slots ";
  private static final long LOCK = 0x53746570536c6f74L;

  /** A holder's name, {@code node/number}, appears once for each slot that it holds or wants. */
  private record Line(List<String> holding, List<String> waiting) {
    static final Line EMPTY = new Line(List.of(), List.of());

    static Line read(byte[] content) {
      Fields line = Fields.of(Json.parse(content, Json.DEFAULT_MAX_DEPTH), "the slots");
      return new Line(
          line.list("holding").stream().map(Json::asString).toList(),
          line.list("waiting").stream().map(Json::asString).toList());
    }

    byte[] write() {
      return Json.object()
          .put("holding", Json.array(holding.stream().map(Json::of).toList()))
          .put("waiting", Json.array(waiting.stream().map(Json::of).toList()))
          .build()
          .toBytes();
    }

    Line keeping(Predicate<String> holder) {
      return new Line(
          holding.stream().filter(holder).toList(), waiting.stream().filter(holder).toList());
    }

    /** The line after a holder's claim. It gets the free slots for which it is next. */
    Line with(String holder, Claim claim, int slots) {
      List<String> held = withCount(holding, holder, claim.held());
      List<String> queue = withCount(waiting, holder, claim.wanted());
      List<String> next =
          queue.subList(0, Math.max(0, Math.min(queue.size(), slots - held.size())));
      while (next.remove(holder)) {
        held.add(holder);
      }
      return new Line(held, queue);
    }

    /** Entries are added and removed at the end, so the earliest keep their places. */
    private static List<String> withCount(List<String> names, String name, int count) {
      List<String> changed = new ArrayList<>();
      int left = count;
      for (String each : names) {
        if (!each.equals(name) || left-- > 0) {
          changed.add(each);
        }
      }
      changed.addAll(Collections.nCopies(Math.max(0, left), name));
      return changed;
    }
  }

  private final Database database;
  private final Replica replica;
  private final InstantSource clock;
  private final AtomicLong holders = new AtomicLong();

  SqlSlots(Database database, Replica replica, InstantSource clock) {
    this.database = database;
    this.replica = replica;
    this.clock = clock;
  }

  @Override
  public Holder newHolder(int slots, Runnable mayBeFree) {
    String holder = replica.node() + "/" + holders.incrementAndGet();
    Runnable unwatch = replica.watchSlots(mayBeFree);
    return new Holder() {
      @Override
      public Future<Map<String, Integer>> declare(Map<String, Claim> claims) {
        return database.write(transaction -> record(transaction, holder, slots, claims));
      }

      @Override
      public void close() {
        unwatch.run();
      }
    };
  }

  private Future<Map<String, Integer>> record(
      Database.Transaction transaction, String holder, int slots, Map<String, Claim> claims) {
    Object names = claims.keySet().stream().map(worker -> PREFIX + worker).toArray(String[]::new);
    Future<?> locked = transaction.query("SELECT 1 FROM pg_advisory_xact_lock($1)", LOCK);
    Future<List<Row>> rows =
        transaction.query("SELECT name, content FROM stepgate_cells WHERE name = ANY ($1)", names);
    Future<Replica.Leases> leases = replica.leases(transaction);
    return Future.all(locked, rows, leases)
        .compose(
            read -> {
              Map<String, Line> lines = new HashMap<>();
              rows.result().forEach(row -> lines.put(row.text(), Line.read(row.bytes())));
              Replica.Leases known = leases.result();
              // Others would take away at once what a replica without a lease is granted.
              int grantable = known.current().contains(replica.node()) ? slots : 0;
              Map<String, Integer> granted = new HashMap<>();
              Map<String, Line> changed = new HashMap<>();
              boolean othersMayGo = false;
              for (Map.Entry<String, Claim> claim : claims.entrySet()) {
                Line before = lines.getOrDefault(PREFIX + claim.getKey(), Line.EMPTY);
                Line after =
                    before
                        .keeping(name -> name.equals(holder) || known.mayLive(nodeOf(name)))
                        .with(holder, claim.getValue(), grantable);
                int gained =
                    Collections.frequency(after.holding(), holder) - claim.getValue().held();
                if (gained > 0) {
                  granted.put(claim.getKey(), gained);
                }
                if (!after.equals(before)) {
                  changed.put(PREFIX + claim.getKey(), after);
                  othersMayGo |= after.holding().size() < slots && !after.waiting().isEmpty();
                }
              }
              return Future.all(
                      write(transaction, changed),
                      othersMayGo ? replica.announceSlots(transaction) : Future.succeededFuture())
                  .map(granted);
            });
  }

  private static String nodeOf(String holder) {
    return holder.substring(0, holder.indexOf('/'));
  }

  private Future<?> write(Database.Transaction transaction, Map<String, Line> lines) {
    List<Object[]> kept = new ArrayList<>();
    List<Object[]> emptied = new ArrayList<>();
    lines.forEach(
        (name, line) -> {
          if (line.equals(Line.EMPTY)) {
            emptied.add(new Object[] {name});
          } else {
            kept.add(new Object[] {name, line.write(), clock.instant()});
          }
        });
    return Future.all(
        transaction.batch("DELETE FROM stepgate_cells WHERE name = $1", emptied),
        transaction.batch(
            "INSERT INTO stepgate_cells VALUES ($1, 1, $2, $3) ON CONFLICT (name) DO UPDATE SET content = excluded.content, written_at = excluded.written_at",
            kept));
  }
}
