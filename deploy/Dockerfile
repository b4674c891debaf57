# From the repository's root: docker build -f deploy/Dockerfile -t stepgate .
ARG BUILD_IMAGE=maven:3.9-eclipse-temurin-17
ARG RUNTIME_IMAGE=eclipse-temurin:17-jre

FROM ${BUILD_IMAGE} AS build
WORKDIR /source
COPY . .
RUN mvn -B -q -Dmaven.test.skip package \
 && mkdir /stepgate && tar -xzf target/stepgate.tar.gz -C /stepgate --strip-components=1

FROM ${RUNTIME_IMAGE}
COPY --from=build /stepgate /opt/stepgate
# Its first run makes a class-data file, which about halves the time to start.
RUN /opt/stepgate/bin/stepgate --version
USER 10001:10001
ENV STEPGATE_DEFAULT_HOST=0.0.0.0 STEPFLOW_LOG_FORMAT=json STEPGATE_JAVA_OPTS=-XX:MaxRAMPercentage=60
EXPOSE 7840 9090
ENTRYPOINT ["/opt/stepgate/bin/stepgate"]
CMD ["serve", "--config", "/etc/stepgate/config.yml"]
