package dev.stepgate.protocol;

import java.util.Arrays;
import java.util.Optional;

/** The release of Stepflow whose shapes the REST API answers in: {@code server.api}. */
public enum ApiVersion {
  V0_11("0.11"),
  V0_13("0.13");

  /**
   * A request's header that overrides {@code server.api}. Answers in the shapes of 0.13 have it
   * too.
   */
  public static final String HEADER = "Stepgate-Api";

  private final String label;

  ApiVersion(String label) {
    this.label = label;
  }

  public static Optional<ApiVersion> labelled(String label) {
    return Arrays.stream(values()).filter(version -> version.label.equals(label)).findAny();
  }

  public String label() {
    return label;
  }
}
