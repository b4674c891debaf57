package dev.stepgate.server.grpc;

import static java.util.Objects.requireNonNull;

import com.google.protobuf.DescriptorProtos.FileDescriptorProto;
import com.google.protobuf.DescriptorProtos.FileDescriptorSet;
import com.google.protobuf.Descriptors.DescriptorValidationException;
import com.google.protobuf.Descriptors.FileDescriptor;
import com.google.protobuf.Descriptors.MethodDescriptor;
import java.io.IOException;
import java.io.InputStream;
import java.util.HashMap;
import java.util.Map;

/** The services and messages of {@code src/main/proto}. */
final class Schema {
  static final String VALUE = "google.protobuf.Value";
  static final String STRUCT = "google.protobuf.Struct";
  static final String TIMESTAMP = "google.protobuf.Timestamp";

  // The numbers of the fields of Value.
  static final int NULL_VALUE = 1;
  static final int NUMBER_VALUE = 2;
  static final int STRING_VALUE = 3;
  static final int BOOL_VALUE = 4;
  static final int STRUCT_VALUE = 5;
  static final int LIST_VALUE = 6;

  /** The only field of Struct and of ListValue. */
  static final int CONTENTS = 1;

  // The fields of a map's entry.
  static final int KEY = 1;
  static final int ENTRY_VALUE = 2;

  // The fields of Timestamp.
  static final int SECONDS = 1;
  static final int NANOS = 2;

  private Schema() {}

  /** Every method by its path, such as {@code /stepflow.v1.RunsService/GetRun}. It blocks. */
  static Map<String, MethodDescriptor> methods() throws IOException, DescriptorValidationException {
    Map<String, FileDescriptor> files = new HashMap<>();
    Map<String, MethodDescriptor> methods = new HashMap<>();
    try (InputStream in = requireNonNull(Schema.class.getResourceAsStream("services.binpb"))) {
      // protoc writes each file after those that it imports.
      for (FileDescriptorProto written : FileDescriptorSet.parseFrom(in).getFileList()) {
        FileDescriptor file =
            FileDescriptor.buildFrom(
                written,
                written.getDependencyList().stream()
                    .map(files::get)
                    .toArray(FileDescriptor[]::new));
        files.put(file.getName(), file);
        file.getServices()
            .forEach(
                service ->
                    service
                        .getMethods()
                        .forEach(
                            method ->
                                methods.put(
                                    "/" + service.getFullName() + "/" + method.getName(), method)));
      }
    }
    return methods;
  }
}
