/* A worker that costs next to nothing, so that a benchmark measures what stands in front of it.
 *
 *   worker PORT
 *
 * The component's name says what to do, and with how many bytes of output:
 *   /json/N      answers in JSON, with a list of small objects
 *   /text/N      the same with one long string
 *   /stream/N    answers with one server-sent event
 *   /callback/N  asks for blobs/put first, and answers once the reply has come
 *   /hold/N      opens a stream and never answers; GET /held counts those
 *
 * At the path /N it is also a stateless MCP server with N tools, each of which gives 1 KB.
 */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

enum { MAX_FDS = 65536, MAX_OUTPUT = 16 << 20, MAX_ID = 64, HEAD_WINDOW = 512 };

typedef struct { char *bytes; size_t size, capacity; } Buffer;
typedef struct { Buffer in, out; size_t sent, output; char id[MAX_ID]; int text, held, blocked; } Connection;

static Connection connections[MAX_FDS];
static char filler[MAX_OUTPUT], items[MAX_OUTPUT + 128];
static int poller, held;

static const char STREAM_HEAD[] =
    "HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nTransfer-Encoding: chunked\r\n\r\n";

static void reserve(Buffer *buffer, size_t more) {
  if (buffer->size + more + 1 <= buffer->capacity) return;
  buffer->capacity = 2 * buffer->size + more + 1;
  if (!(buffer->bytes = realloc(buffer->bytes, buffer->capacity))) abort();
}

static void append(Buffer *buffer, const char *bytes, size_t size) {
  reserve(buffer, size);
  memcpy(buffer->bytes + buffer->size, bytes, size);
  buffer->size += size;
}

static void append_text(Buffer *buffer, const char *text) { append(buffer, text, strlen(text)); }

static void append_head(Buffer *out, int status, size_t length) {
  char head[128];
  sprintf(head, "HTTP/1.1 %d OK\r\nContent-Type: application/json\r\nContent-Length: %zu\r\n\r\n", status, length);
  append_text(out, head);
}

static void answer(Connection *connection, int status, const char *body) {
  append_head(&connection->out, status, strlen(body));
  append_text(&connection->out, body);
}

/* The same objects as load.py sends, each followed by a comma. */
static void write_items(void) {
  static const char *names[] = {"tea", "coffee", "oat milk", "rye bread", "apples", "salt", "olive oil"};
  for (int i = 0, at = 0; at < MAX_OUTPUT; i++)
    at += sprintf(items + at, "{\"id\":%d,\"name\":\"%s\",\"price\":%d.25,\"sold\":%s},", i * 37 % 1000, names[i % 7],
                  i * 13 % 120, i % 3 ? "false" : "true");
}

static void answer_output(Connection *connection, int streamed) {
  char before[160], after[32], length[24];
  sprintf(before, "%s{\"jsonrpc\":\"2.0\",\"id\":%s,\"result\":{\"output\":{%s", streamed ? "data: " : "", connection->id,
          connection->text ? "\"text\":\"" : "\"items\":[");
  sprintf(after, "%s,\"ok\":true}}}%s", connection->text ? "\"" : "]", streamed ? "\n\n" : "");
  size_t size = connection->text ? connection->output : (size_t)(strchr(items + connection->output, '}') + 1 - items);
  size_t total = strlen(before) + size + strlen(after);
  sprintf(length, "%zx\r\n", total);
  if (streamed) append_text(&connection->out, length);
  else append_head(&connection->out, 200, total);
  append_text(&connection->out, before);
  append(&connection->out, connection->text ? filler : items, size);
  append_text(&connection->out, after);
  if (streamed) append_text(&connection->out, "\r\n0\r\n\r\n");
}

static void flush(int fd) {
  Connection *connection = &connections[fd];
  ssize_t written = 0;
  while (connection->sent < connection->out.size && written >= 0) {
    written = write(fd, connection->out.bytes + connection->sent, connection->out.size - connection->sent);
    if (written > 0) connection->sent += written;
  }
  int blocked = written < 0 && errno == EAGAIN;
  if (!blocked) connection->sent = connection->out.size = 0;
  if (blocked != connection->blocked)
    epoll_ctl(poller, EPOLL_CTL_MOD, fd, &(struct epoll_event){EPOLLIN | (blocked ? EPOLLOUT : 0), {.fd = fd}});
  connection->blocked = blocked;
}

/* What follows a key. Every client measured here writes these keys ahead of the payload. */
static const char *after(const char *body, size_t size, const char *key) {
  const char *found = memmem(body, size < HEAD_WINDOW ? size : HEAD_WINDOW, key, strlen(key));
  return found ? found + strlen(key) : NULL;
}

static int starts(const char *text, const char *prefix) { return !strncmp(text, prefix, strlen(prefix)); }

static void execute(int fd, const char *component) {
  Connection *connection = &connections[fd];
  connection->output = strtoul(strchr(component + 1, '/') + 1, NULL, 10) % MAX_OUTPUT;
  connection->text = starts(component, "/text/");
  if (connection->text || starts(component, "/json/")) return answer_output(connection, 0);
  append_text(&connection->out, STREAM_HEAD);
  if (starts(component, "/stream/")) return answer_output(connection, 1);
  if (starts(component, "/hold/")) {
    held += connection->held = 1;
    return;
  }
  char event[160], chunk[200];
  sprintf(event, "data: {\"jsonrpc\":\"2.0\",\"id\":%d,\"method\":\"blobs/put\",\"params\":{\"data\":%d}}\n\n", fd, fd);
  sprintf(chunk, "%zx\r\n%s\r\n", strlen(event), event);
  append_text(&connection->out, chunk);
}

static void serve_mcp(Connection *connection, const char *method, int tools) {
  static Buffer result;
  char part[512];
  result.size = 0;
  sprintf(part, "{\"jsonrpc\":\"2.0\",\"id\":%s,\"result\":{\"resultType\":\"complete\",", connection->id);
  append_text(&result, part);
  if (starts(method, "tools/call")) {
    append_text(&result, "\"content\":[{\"type\":\"text\",\"text\":\"");
    append(&result, filler, 1024);
    append_text(&result, "\"}],\"structuredContent\":{\"ok\":true}}}");
  } else if (starts(method, "tools/list")) {
    append_text(&result, "\"ttlMs\":60000,\"cacheScope\":\"public\",\"tools\":[");
    for (int tool = 0; tool < tools; tool++) {
      sprintf(part, "%s{\"name\":\"tool%d\",\"description\":\"%.200s\",\"inputSchema\":{\"type\":\"object\","
              "\"properties\":{\"text\":{\"type\":\"string\"}},\"required\":[\"text\"]}}", tool ? "," : "", tool, filler);
      append_text(&result, part);
    }
    append_text(&result, "]}}");
  } else {
    append_text(&result, "\"ttlMs\":60000,\"cacheScope\":\"public\",\"supportedVersions\":[\"2026-07-28\"],\"capabilities\":{\"tools\":{}}}}");
  }
  append_head(&connection->out, 200, result.size);
  append(&connection->out, result.bytes, result.size);
}

static void serve(int fd, const char *head, const char *body, size_t size) {
  Connection *connection = &connections[fd];
  const char *id = after(body, size, "\"id\":"), *method = after(body, size, "\"method\":\"");
  char reply[256];
  if (starts(head, "GET")) {
    sprintf(reply, "{\"status\":\"healthy\",\"instanceId\":\"%d\",\"held\":%d}", getpid(), held);
    return answer(connection, 200, reply);
  }
  if (!id || !method) {
    answer(connection, 202, "");
    if (id && after(body, size, "\"blob_id\"")) {
      answer_output(&connections[atoi(id) % MAX_FDS], 1);
      flush(atoi(id) % MAX_FDS);
    }
    return;
  }
  snprintf(connection->id, MAX_ID, "%.*s", (int)strcspn(id, ",}"), id);
  if (starts(method, "components/execute")) return execute(fd, after(body, size, "\"component\":\""));
  if (starts(method, "tools/") || starts(method, "server/")) return serve_mcp(connection, method, atoi(head + strlen("POST /")));
  sprintf(reply, "{\"jsonrpc\":\"2.0\",\"id\":%s,\"result\":{\"serverProtocolVersion\":1,\"components\":[]}}", connection->id);
  answer(connection, 200, reply);
}

static void receive(int fd) {
  Connection *connection = &connections[fd];
  Buffer *in = &connection->in;
  reserve(in, in->size < 4096 ? 4096 : in->size);
  ssize_t got = read(fd, in->bytes + in->size, in->capacity - in->size - 1);
  if (got == 0 || (got < 0 && errno != EAGAIN)) {
    held -= connection->held;
    free(in->bytes);
    free(connection->out.bytes);
    *connection = (Connection){0};
    close(fd);
    return;
  }
  in->size += got > 0 ? got : 0;
  in->bytes[in->size] = 0;
  char *blank = strstr(in->bytes, "\r\n\r\n");
  if (!blank) return;
  char *body = blank + 4, *header = memmem(in->bytes, blank - in->bytes, "ength: ", 7);
  size_t length = header ? strtoul(header + 7, NULL, 10) : 0;
  if (in->size < body - in->bytes + length) return;
  serve(fd, in->bytes, body, length);
  in->size = 0;
  flush(fd);
}

int main(int count, char **arguments) {
  int listener = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0), on = 1;
  struct sockaddr_in address = {AF_INET, htons(count > 1 ? atoi(arguments[1]) : 0), {htonl(INADDR_LOOPBACK)}, {0}};
  setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  setsockopt(listener, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  if (bind(listener, (struct sockaddr *)&address, sizeof address) || listen(listener, 16384)) {
    perror("worker");
    return 1;
  }
  signal(SIGPIPE, SIG_IGN);
  memset(filler, 'x', sizeof filler);
  write_items();
  poller = epoll_create1(0);
  epoll_ctl(poller, EPOLL_CTL_ADD, listener, &(struct epoll_event){EPOLLIN, {.fd = listener}});
  for (struct epoll_event events[256];;) {
    for (int i = 0, ready = epoll_wait(poller, events, 256, -1); i < ready; i++) {
      int fd = events[i].data.fd;
      if (fd == listener) {
        while ((fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK)) >= 0 && fd < MAX_FDS)
          epoll_ctl(poller, EPOLL_CTL_ADD, fd, &(struct epoll_event){EPOLLIN, {.fd = fd}});
      } else if (events[i].events & EPOLLOUT) {
        flush(fd);
      } else {
        receive(fd);
      }
    }
  }
}
