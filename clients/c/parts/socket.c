/* The link over the local socket. */
static int64_t now_ms(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return (int64_t)time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

/* strerror may take a lock. */
static const char *cause_of(int error) {
  switch (error) {
    case ENOENT: return "there is no such file; is the service running with --socket?";
    case ECONNREFUSED: return "nothing is listening";
    case EACCES: return "permission denied; see --socket-mode";
    case EAGAIN: return "the service is too busy to connect to";
    case EMFILE: return "too many files are open";
    default: return "the connection has ended";
  }
}

static void hang_up(aoi_client *client, const char *cause) {
  if (cause) complain(client, client->addresses[client->attempts % client->address_count].sun_path, cause);
  if (client->socket >= 0) close(client->socket);
  client->socket = -1;
  client->awaited_since_ms = NEVER;
  client->retry_at_ms = now_ms() + RETRY_MS;
  ++client->attempts;
  client->incoming.end = client->outgoing.start = client->outgoing.end = 0;
  aoi_link_down(client);
}

/* A local socket takes a connection at once, or not at all. */
static void connect_if_due(aoi_client *client) {
  if (now_ms() < client->retry_at_ms) return;
  const struct sockaddr_un *address = &client->addresses[client->attempts % client->address_count];
  client->socket = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (client->socket < 0 || connect(client->socket, (const struct sockaddr *)address, sizeof *address)) {
    hang_up(client, cause_of(errno));
  } else {
    aoi_link_up(client);
  }
}

static void read_frames(aoi_client *client) {
  buffer *in = &client->incoming;
  for (in->start = 0; in->end - in->start >= PREFIX;) {
    size_t length = 0;
    for (int place = 0; place < PREFIX; ++place) length |= (size_t)in->bytes[in->start + place] << 8 * place;
    if (length <= client->options.max_message_bytes && in->end - in->start - PREFIX < length) break;
    if (length > client->options.max_message_bytes ||
        !aoi_link_receive(client, (aoi_bytes){in->bytes + in->start + PREFIX, length})) {
      hang_up(client, "its answer is not a decision, or is larger than max_message_bytes");
      return;
    }
    in->start += PREFIX + length;
    client->awaited_since_ms = NEVER;
  }
  if (in->start) memmove(in->bytes, in->bytes + in->start, in->end -= in->start);
}

static void read_answers(aoi_client *client) {
  buffer *in = &client->incoming;
  const ssize_t got = recv(client->socket, in->bytes + in->end, in->size - in->end, 0);
  if (got > 0) {
    in->end += (size_t)got;
    read_frames(client);
  } else if (got == 0 || (errno != EAGAIN && errno != EINTR)) {
    hang_up(client, client->was_refused ? NULL : cause_of(0));
    return;
  }
  /* The wait counts from the first look, so a client that was itself held up blames nobody. */
  if (!client->unanswered.count || !client->stats.is_connected) return;
  if (client->awaited_since_ms == NEVER) client->awaited_since_ms = now_ms();
  else if (now_ms() - client->awaited_since_ms > client->options.answer_timeout_ms) {
    hang_up(client, "no answer within answer_timeout_ms");
  }
}

static void write_indications(aoi_client *client) {
  buffer *out = &client->outgoing;
  while (client->stats.is_connected && (out->start < out->end || aoi_link_has_message(client))) {
    if (out->start == out->end) aoi_link_next_message(client, NULL);
    const ssize_t put = send(client->socket, out->bytes + out->start, out->end - out->start, MSG_NOSIGNAL);
    if (put > 0) out->start += (size_t)put;
    /* If it is broken, the next read finds out, and any reason that the service has left. */
    if (out->start < out->end) return;
  }
}

static void read_or_connect(aoi_client *client) {
  if (!client->stats.is_connected) connect_if_due(client);
  else if (client->unanswered.count) read_answers(client);
}
