package dev.stepgate.engine.support;

import dev.stepgate.async.Offload;
import dev.stepgate.engine.journal.Program;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.json.Json;
import dev.stepgate.keys.MasterKey;
import io.vertx.core.Future;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.HexFormat;
import java.util.List;
import java.util.UUID;
import java.util.stream.Stream;
import javax.crypto.SecretKey;
import org.jspecify.annotations.Nullable;

/** The keys by which a repeated request finds its run. */
public final class RunKeys {
  private RunKeys() {}

  /** Hashes the parts with separators, so that ("ab", "c") and ("a", "bc") differ. */
  private static String of(@Nullable SecretKey salt, List<String> scope, List<Json> values) {
    try {
      MessageDigest digest = MessageDigest.getInstance("SHA-256");
      if (salt != null) {
        digest.update(salt.getEncoded());
      }
      Json.array(scope.stream().map(Json::of).toList()).writeTo(digest);
      for (Json value : values) {
        value.writeTo(digest);
        digest.update((byte) 0);
      }
      return HexFormat.of().formatHex(digest.digest());
    } catch (NoSuchAlgorithmException e) {
      throw new IllegalStateException("every Java platform has SHA-256", e);
    }
  }

  private static String of(
      @Nullable SecretKey salt, String scope, String key, Program program, List<Json> inputs) {
    String overrides = String.valueOf(program.overrides());
    return of(salt, List.of(scope, key, program.flowId(), overrides), inputs);
  }

  public static String of(String... scope) {
    return of(null, List.of(scope), List.of());
  }

  /** The scope of the subflows that one step submits. */
  public static String scope(UUID runId, int item, int part, String stepId) {
    return runId + "/" + item + "/" + part + "/" + stepId;
  }

  /**
   * A subflow's key: the same only within one scope, and for the same flow and values.
   *
   * @param vault salts the hash, so that nobody without the secret key can test guesses of a secret
   *     among the inputs; null for a run without secrets
   */
  public static Future<String> ofSubflow(
      @Nullable Vault vault, String scope, String key, Program program, List<Json> inputs) {
    SecretKey salt = vault == null ? null : salt(vault.keyring().current());
    return Offload.scanning(
        inputs.stream().mapToLong(Json::size).sum(), () -> of(salt, scope, key, program, inputs));
  }

  /**
   * The key of {@link #ofSubflow}, and then those that the same subflow got under a previous secret
   * key, or from a release that derived no salt. It blocks.
   */
  public static List<String> underEachSalt(
      Vault vault, String scope, String key, Program program, List<Json> inputs) {
    return vault.keyring().all().stream()
        .flatMap(master -> Stream.of(salt(master), master.underived()))
        .map(salt -> of(salt, scope, key, program, inputs))
        .toList();
  }

  private static SecretKey salt(MasterKey master) {
    return master.derive("subflow key", new byte[0]);
  }

  /** The same in every run whose step submits this flow and these values under this name. */
  public static Future<String> acrossRuns(String name, Program program, List<Json> inputs) {
    return ofSubflow(null, "", name, program, inputs);
  }
}
