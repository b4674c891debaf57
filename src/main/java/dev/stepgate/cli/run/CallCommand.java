package dev.stepgate.cli.run;

import dev.stepgate.cli.remote.RemoteServer;
import dev.stepgate.cli.support.InputOptions;
import dev.stepgate.cli.support.LocalRuntime;
import dev.stepgate.cli.support.OneShotCommand;
import dev.stepgate.cli.support.ResultOutput;
import dev.stepgate.cli.support.Telemetry;
import dev.stepgate.cli.support.Terminal;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcMessage;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

@Command(
    name = "call",
    description = "Call one component, here or with --url through a server.",
    footer =
        "%nExample: stepgate call /builtin/create_messages --input-json '{\"user_prompt\":\"Hi\"}'")
public final class CallCommand extends OneShotCommand {
  @Parameters(paramLabel = "COMPONENT", description = "Its routed path.")
  String component = "";

  @Mixin RemoteServer server;
  @Mixin InputOptions input;
  @Mixin ResultOutput results;

  public CallCommand(Terminal terminal) {
    super(terminal);
  }

  @Override
  public boolean run(Telemetry telemetry) throws IOException, InterruptedException {
    results.check(terminal, input.batch != null);
    List<Json> inputs = input.read(terminal, null);
    List<FlowResult> outcomes = new ArrayList<>();
    try (LocalRuntime runtime =
        server.url == null ? new LocalRuntime(config(null), telemetry) : null) {
      for (Json each : inputs) {
        outcomes.add(runtime != null ? runtime.call(component, each) : callServer(each));
      }
    }
    return results.write(outcomes, input.batch != null, terminal);
  }

  private FlowResult callServer(Json value) throws IOException, InterruptedException {
    Fields answer =
        server.send(
            "/",
            new RpcMessage.Request(
                    Json.of(1),
                    "components/execute",
                    Json.object().put("component", component).put("input", value).build())
                .toJson());
    Json error = answer.optional("error");
    return error != null
        ? new FlowResult.Failed(RpcError.read(error))
        : new FlowResult.Success(Fields.of(answer.required("result"), "result").required("output"));
  }
}
