package dev.stepgate.cli.support;

import java.lang.reflect.Field;
import java.util.Map;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.IDefaultValueProvider;
import picocli.CommandLine.Model.ArgSpec;
import picocli.CommandLine.Option;

/**
 * Takes a flag that was not given from its variable, which its description names as {@code
 * [$NAME]}.
 */
public record EnvironmentDefaults(Map<String, String> environment)
    implements IDefaultValueProvider {
  private static final Pattern VARIABLE = Pattern.compile("\\$([A-Z_]+)");

  @Override
  public @Nullable String defaultValue(ArgSpec argument) {
    // From the annotation, as picocli asks for the default to render its own description.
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
