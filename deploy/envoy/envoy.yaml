# Envoy in front of Stepgate, for callers on HTTP/1.1 and HTTP/2.
static_resources:
  listeners:
    - address: { socket_address: { address: 127.0.0.1, port_value: 10000 } }
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: stepgate
                # A step may be silent for as long as its plugin's timeout; Envoy's own is 5 minutes.
                stream_idle_timeout: 0s
                route_config:
                  virtual_hosts:
                    - name: stepgate
                      domains: ["*"]
                      routes:
                        - match: { prefix: / }
                          route:
                            cluster: stepgate
                            # Envoy's own is 15 seconds.
                            timeout: 0s
                            # Only what cannot have run: Stepgate decides about the rest.
                            retry_policy:
                              retry_on: connect-failure,refused-stream
                              num_retries: 2
                              host_selection_retry_max_attempts: 5
                              retry_host_predicate:
                                - name: envoy.retry_host_predicates.previous_hosts
                                  typed_config: { "@type": type.googleapis.com/envoy.extensions.retry.host.previous_hosts.v3.PreviousHostsPredicate }
                http_filters:
                  - name: envoy.filters.http.router
                    typed_config: { "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router }
  clusters:
    - name: stepgate
      connect_timeout: 5s
      lb_policy: LEAST_REQUEST
      # Each waiting call is an open request; Envoy's own limits are 1,024, and 3 retries at a time.
      circuit_breakers:
        thresholds: [{ max_connections: 20000, max_pending_requests: 20000, max_requests: 20000, max_retries: 20000 }]
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          use_downstream_protocol_config: { http_protocol_options: {}, http2_protocol_options: {} }
      health_checks:
        - timeout: 2s
          interval: 2s
          no_traffic_interval: 2s
          healthy_threshold: 1
          unhealthy_threshold: 2
          http_health_check: { path: /readyz, host: localhost }
      load_assignment:
        cluster_name: stepgate
        endpoints:
          - lb_endpoints:
              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: 7840 } } }
