/* Open-loop load: sends one request at a fixed rate, whether or not earlier ones are answered.
 * A latency counts from when the request was due, so a stall is charged to all that it delays.
 *
 *   paced PORT BODY_FILE PER_SECOND SECONDS [TOKEN]
 *
 * Prints one line of JSON. Replies must have a Content-Length.
 */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

enum { CONNECTIONS = 64, MAX_MESSAGE = 8192, PATIENCE_SECONDS = 10 };

typedef struct { int fd; size_t size; double due; char reply[MAX_MESSAGE]; } Connection;

static Connection connections[CONNECTIONS], *idle[CONNECTIONS];

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec / 1e9;
}

static int ascending(const void *a, const void *b) { return (*(double *)a > *(double *)b) - (*(double *)a < *(double *)b); }

static void fail(const char *what) {
  perror(what);
  exit(1);
}

static int is_whole(Connection *connection) {
  ssize_t got = read(connection->fd, connection->reply + connection->size, MAX_MESSAGE - 1 - connection->size);
  if (got <= 0) fail("paced: read");
  connection->reply[connection->size += got] = 0;
  char *blank = strstr(connection->reply, "\r\n\r\n"), *length = strstr(connection->reply, "ength: ");
  return blank && length && connection->size >= blank + 4 - connection->reply + strtoul(length + 7, NULL, 10);
}

int main(int count, char **arguments) {
  static char body[MAX_MESSAGE / 2], request[MAX_MESSAGE];
  FILE *file = count == 5 || count == 6 ? fopen(arguments[2], "r") : NULL;
  if (!file || !fread(body, 1, sizeof body - 1, file)) fail("paced: BODY_FILE");
  char token[256] = "";
  if (count == 6) snprintf(token, sizeof token, "Authorization: Bearer %s\r\n", arguments[5]);
  int size = sprintf(request, "POST / HTTP/1.1\r\nHost: localhost\r\n%sContent-Length: %zu\r\n\r\n%s", token, strlen(body), body);
  int poller = epoll_create1(0), on = 1, free_connections = CONNECTIONS;
  struct sockaddr_in address = {AF_INET, htons(atoi(arguments[1])), {htonl(INADDR_LOOPBACK)}, {0}};
  for (int i = 0; i < CONNECTIONS; i++) {
    int fd = (idle[i] = &connections[i])->fd = socket(AF_INET, SOCK_STREAM, 0);
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    if (connect(fd, (struct sockaddr *)&address, sizeof address)) fail("paced: connect");
    epoll_ctl(poller, EPOLL_CTL_ADD, fd, &(struct epoll_event){EPOLLIN, {.ptr = &connections[i]}});
  }
  prctl(PR_SET_TIMERSLACK, 1);
  double rate = atof(arguments[3]), seconds = atof(arguments[4]), start = now();
  long total = rate * seconds, sent = 0, answered = 0, correct = 0;
  double *latencies = calloc(total, sizeof(double));
  while (answered < total && now() < start + seconds + PATIENCE_SECONDS) {
    for (; sent < total && free_connections && start + sent / rate <= now(); sent++) {
      Connection *connection = idle[--free_connections];
      connection->due = start + sent / rate;
      if (write(connection->fd, request, size) != size) fail("paced: write");
    }
    double pause = sent < total && free_connections ? start + sent / rate - now() : 0.1;
    struct epoll_event events[CONNECTIONS];
    int ready = epoll_pwait2(poller, events, CONNECTIONS, &(struct timespec){0, pause > 0 ? pause * 1e9 : 0}, NULL);
    for (int i = 0; i < ready; i++) {
      Connection *connection = events[i].data.ptr;
      if (!is_whole(connection)) continue;
      latencies[answered++] = now() - connection->due;
      correct += strstr(connection->reply, "\"ok\":true") != NULL;
      connection->size = 0;
      idle[free_connections++] = connection;
    }
  }
  qsort(latencies, answered, sizeof(double), ascending);
  printf("{\"wrong\":%ld,\"p50_ms\":%f,\"p99_ms\":%f}\n", total - correct, latencies[answered / 2] * 1e3,
         latencies[answered * 99 / 100] * 1e3);
}
