package dev.stepgate.cli.support;

import java.lang.reflect.Field;
import java.util.Map;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.IDefaultValueProvider;
import picocli.CommandLine.Model.ArgSpec;
import picocli.CommandLine.Option;

/**
 * Gives a flag its default from an environment variable. The variable is the one that the flag's
 * description names as {@code [$NAME]}.
 */
public record EnvironmentDefaults(Map<String, String> environment)
    implements IDefaultValueProvider {
  private static final Pattern VARIABLE = Pattern.compile("\\$([A-Z_]+)");

  @Override
  public @Nullable String defaultValue(ArgSpec argument) {
    // Read the annotation directly. Picocli's description() asks for the default, which would
    // recurse.
    Option option =
        argument.userObject() instanceof Field field ? field.getAnnotation(Option.class) : null;
    if (option == null) {
      return null;
    }
    return VARIABLE
        .matcher(String.join(" ", option.description()))
        .results()
        .map(name -> environment.getOrDefault(name.group(1), ""))
        // Kubernetes sets NAME_PORT=tcp://... in every pod, for each service called NAME.
        .filter(value -> !value.isEmpty() && !value.startsWith("tcp://"))
        .map(
            value ->
                argument.typeInfo().isBoolean()
                    ? String.valueOf(!value.matches("(?i)0|false|no|off"))
                    : value)
        .findFirst()
        .orElse(null);
  }
}
