/* Opens and closes a client. All its memory is one allocation beside its own. */

/* With no memory yet, it only counts. */
static void *carve(aoi_client *client, size_t *used, size_t count, size_t size) {
  const size_t start = *used;
  *used += (count * size + 15) & ~(size_t)15;
  return client->memory ? (uint8_t *)client->memory + start : NULL;
}

static size_t lay_out(aoi_client *client) {
  const size_t ues = client->options.max_ues, pmf = client->options.max_interval_pmf_length;
  const size_t frame = PREFIX + (size_t)client->options.max_message_bytes;
  size_t used = 0;
  client->ues = carve(client, &used, ues, sizeof(ue));
  client->buckets = carve(client, &used, client->bucket_mask + 1, sizeof(int32_t));
  client->name_hashes = carve(client, &used, 2 * ues, sizeof(uint32_t));
  client->settings = carve(client, &used, 2 * ues, sizeof(settings));
  client->detaches = carve(client, &used, 4 * ues, sizeof(detach));
  client->owed_ids = carve(client, &used, ues, sizeof(uint64_t));
  client->owed_sizes = carve(client, &used, ues, sizeof(uint32_t));
  client->names = carve(client, &used, 2 * ues, NAME_BYTES);
  client->pmfs = carve(client, &used, 2 * ues * pmf, sizeof(double));
  client->incoming = (buffer){.bytes = carve(client, &used, frame, 1), .size = frame};
  client->outgoing = (buffer){.bytes = carve(client, &used, frame, 1), .size = frame};
  client->waiting = (buffer){.bytes = carve(client, &used, frame, 1), .size = frame - PREFIX};
  client->scratch = carve(client, &used, scratch_bytes(client), 1);
  return used;
}

static int take_options(aoi_client *client, const aoi_options *given) {
  aoi_options *options = &client->options;
  *options = *given;
  if (!options->answer_timeout_ms) options->answer_timeout_ms = 3000;
  if (!options->max_ues) options->max_ues = 1024;
  if (!options->max_interval_pmf_length) options->max_interval_pmf_length = 128;
  if (!options->max_message_bytes) options->max_message_bytes = 1 << 20;
  for (size_t index = 0; index < AOI_MOST_PATHS && given->socket_paths[index]; ++index) {
    struct sockaddr_un *address = &client->addresses[client->address_count++];
    if (strlen(given->socket_paths[index]) >= sizeof address->sun_path) return ENAMETOOLONG;
    address->sun_family = AF_UNIX;
    strcpy(address->sun_path, given->socket_paths[index]);
  }
  const bool is_absurd = options->max_ues > 1 << 20 || options->max_message_bytes > 1 << 28 ||
                         (uint64_t)options->max_ues * options->max_interval_pmf_length > 1 << 26;
  return is_absurd ? EINVAL : 0;
}

/* calloc only reserves pages, and a compiler drops a memset that follows it. */
static void *zeros(size_t size, bool is_resident) {
  volatile uint8_t *bytes = calloc(1, size);
  for (size_t at = 0; bytes && is_resident && at < size; at += SMALLEST_PAGE) bytes[at] = 0;
  if (bytes) bytes[size - 1] = 0;
  return (void *)bytes;
}

aoi_client *aoi_link_open(const aoi_options *options, bool is_resident) {
  aoi_client *client = zeros(sizeof *client, is_resident);
  if (!client) return NULL;
  int error = take_options(client, options);
  while (!error && client->bucket_mask < 2 * (size_t)client->options.max_ues) {
    client->bucket_mask = 2 * client->bucket_mask + 1;
  }
  if (!error && !(client->memory = zeros(lay_out(client), is_resident))) error = ENOMEM;
  if (error) {
    free(client);
    errno = error;
    return NULL;
  }
  lay_out(client);
  start_afresh(client);
  for (size_t slot = 0; slot < PLAN_SLOTS; ++slot) client->plans[slot].key = client->issued[slot].key = NEVER;
  client->socket = -1;
  client->last_taken = -1;
  client->awaited_since_ms = NEVER;
  return client;
}

void aoi_close(aoi_client *client) {
  if (!client) return;
  if (client->socket >= 0) close(client->socket);
  free(client->memory);
  free(client);
}
