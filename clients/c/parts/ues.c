/* The UEs and their settings, merged as the service merges them. */
static int32_t *link_to(const aoi_client *client, uint64_t id) {
  int32_t *link = &client->buckets[(id * UINT64_C(0x9E3779B97F4A7C15) >> 40) & client->bucket_mask];
  while (*link != NONE && client->ues[*link].id != id) link = &client->ues[*link].next_in_bucket;
  return link;
}

static ue *find(const aoi_client *client, uint64_t id) {
  const int32_t index = *link_to(client, id);
  return index == NONE ? NULL : &client->ues[index];
}

static void leave_turns(aoi_client *client, const ue *who) {
  *(who->earlier == NONE ? &client->first_turn : &client->ues[who->earlier].later) = who->later;
  *(who->later == NONE ? &client->last_turn : &client->ues[who->later].earlier) = who->earlier;
}

static void take_last_turn(aoi_client *client, ue *who) {
  const int32_t index = (int32_t)(who - client->ues);
  who->earlier = client->last_turn;
  who->later = NONE;
  *(who->earlier == NONE ? &client->first_turn : &client->ues[who->earlier].later) = index;
  client->last_turn = index;
}

static settings *blank_settings(aoi_client *client, size_t index, uint64_t id) {
  client->settings[index] = (settings){{.ue_id = id}, client->names + index * NAME_BYTES,
                                       client->pmfs + index * client->options.max_interval_pmf_length, {0}};
  return &client->settings[index];
}

/* NULL if there is no room for a new one. */
static ue *meet(aoi_client *client, uint64_t id) {
  int32_t *link = link_to(client, id);
  if (*link != NONE) return &client->ues[*link];
  const bool is_reused = client->first_free != NONE;
  if (!is_reused && client->first_unused == (int32_t)client->options.max_ues) return NULL;
  ue *who = &client->ues[*link = is_reused ? client->first_free : client->first_unused++];
  if (is_reused) client->first_free = who->next_in_bucket;
  *who = (ue){.id = id, .next_in_bucket = NONE, .granted_in = NEVER, .pause_from = NEVER,
              .pause_until = NEVER, .decoded_in = NEVER, .reported_in = NEVER,
              .attached_by = client->submitted};
  blank_settings(client, (size_t)*link, id);
  take_last_turn(client, who);
  return who;
}

static uint32_t hash_of(const char *name) {
  if (!name || !*name) return 0;
  uint32_t hash = 5381;
  while (*name) hash = hash * 33 + (uint8_t)*name++;
  return hash | 1;
}

/* Among the attached UEs, or among the devices that have left. */
static int32_t find_name(const aoi_client *client, const char *name, bool has_left) {
  const size_t hash = hash_of(name), most = client->options.max_ues, first = has_left * most;
  const size_t used = has_left ? client->next_departure : (size_t)client->first_unused;
  for (size_t index = first; hash && index < first + (used < most ? used : most); ++index) {
    if (client->name_hashes[index] == hash && !strcmp(client->settings[index].name, name)) {
      return (int32_t)index;
    }
  }
  return NONE;
}

/* A period and a PMF replace each other. */
static void merge(settings *into, const aoi_ue_config *update, const aoi_ue_extras *extras) {
  aoi_ue_config *config = &into->config;
  if ((update->set & AOI_PERIOD_SLOTS) || update->interval_pmf_count) {
    config->set &= ~(unsigned)AOI_PERIOD_SLOTS;
    config->period_slots = update->period_slots;
    config->interval_pmf = into->pmf;
    config->interval_pmf_count = update->interval_pmf_count;
  }
  for (size_t index = 0; index < update->interval_pmf_count; ++index) {
    into->pmf[index] = update->interval_pmf[index];
  }
  if (update->set & AOI_PRIORITY) config->priority = update->priority;
  if (update->set & AOI_PACKET_RATE) config->packet_rate = update->packet_rate;
  if (update->set & AOI_DELIVERY_RELIABILITY) config->delivery_reliability = update->delivery_reliability;
  if (update->set & AOI_DELIVERY_DELAY_SLOTS) config->delivery_delay_slots = update->delivery_delay_slots;
  if (update->set & AOI_BETA) config->beta = update->beta;
  if (update->set & AOI_QUEUE) config->queue = update->queue;
  if (update->set & AOI_REQUEST_PERIOD_SLOTS) config->request_period_slots = update->request_period_slots;
  if (update->set & AOI_MIN_UPDATE_BYTES) into->extras.min_update_bytes = extras->min_update_bytes;
  if (update->set & AOI_MAX_AGE_MS) into->extras.max_age_ms = extras->max_age_ms;
  if (update->set & AOI_MAX_DELAY_MS) into->extras.max_delay_ms = extras->max_delay_ms;
  if (update->set & AOI_MAX_MISS_SHARE) into->extras.max_miss_share = extras->max_miss_share;
  if (update->set & AOI_IS_ASSISTED) into->extras.is_assisted = extras->is_assisted;
  if (update->set & AOI_RAN_UE_NGAP_ID) into->extras.ran_ue_ngap_id = extras->ran_ue_ngap_id;
  if (update->name) config->name = strcpy(into->name, update->name);
  config->set |= update->set;
  config->ue_id = update->ue_id;
}

static void copy_settings(aoi_client *client, size_t to, size_t from) {
  merge(blank_settings(client, to, 0), &client->settings[from].config, &client->settings[from].extras);
  client->name_hashes[to] = client->name_hashes[from];
}

/* A named UE's settings are kept for its next ID. Its NGAP ID has ended with its connection. */
static void forget(aoi_client *client, uint64_t id) {
  client->last_detach = client->now;
  int32_t *link = link_to(client, id);
  const int32_t index = *link;
  if (index == NONE) return;
  ue *who = &client->ues[index];
  client->settings[index].config.set &= ~(unsigned)AOI_RAN_UE_NGAP_ID;
  if (client->name_hashes[index]) {
    const uint32_t most = client->options.max_ues;
    copy_settings(client, most + client->next_departure++ % most, (size_t)index);
    client->name_hashes[index] = 0;
  }
  client->owed -= who->owes_grant_bytes;
  leave_turns(client, who);
  *link = who->next_in_bucket;
  who->next_in_bucket = client->first_free;
  client->first_free = index;
}

static bool is_bad(unsigned is_set, double value, double most) {
  return is_set && !(value > 0 && value <= most);
}

static bool promises_nonsense(unsigned set, const aoi_ue_extras *extras) {
  return is_bad(set & AOI_MAX_AGE_MS && extras->max_age_ms != 0, extras->max_age_ms, 864e5) ||
         is_bad(set & AOI_MAX_DELAY_MS && extras->max_delay_ms != 0, extras->max_delay_ms, 864e5) ||
         (set & AOI_MAX_MISS_SHARE && !(extras->max_miss_share >= 1e-6 && extras->max_miss_share <= 0.5));
}

/* The service skips such settings, and would skip all of the UE's if they were resent together. */
static bool is_nonsense(const aoi_ue_config *config) {
  const unsigned set = config->set;
  double total = 0;
  for (size_t index = 0; index < config->interval_pmf_count; ++index) {
    const double probability = config->interval_pmf[index];
    total += probability >= 0 && probability <= 1 ? probability : 2;
  }
  return is_bad(set & AOI_PRIORITY, config->priority, 1e12) ||
         is_bad(set & AOI_BETA, config->beta, 1e12) ||
         is_bad(set & AOI_PACKET_RATE, config->packet_rate, 1) ||
         is_bad(set & AOI_DELIVERY_RELIABILITY, config->delivery_reliability, 1) ||
         ((set & AOI_PERIOD_SLOTS) && (!config->period_slots || config->interval_pmf_count)) ||
         ((set & AOI_REQUEST_PERIOD_SLOTS) && !config->request_period_slots) ||
         ((set & AOI_QUEUE) && (unsigned)config->queue > AOI_QUEUE_FIFO) ||
         (config->interval_pmf_count && (total < 0.999 || total > 1.001));
}

static bool has_no_room(aoi_client *client) {
  return complain(client, "max_ues", "there are more UEs, and the client cannot grant those");
}

static int32_t find_ngap_id(const aoi_client *client, uint64_t id) {
  for (int32_t index = 0; index < client->first_unused; ++index) {
    const settings *each = &client->settings[index];
    if (each->config.set & AOI_RAN_UE_NGAP_ID && each->extras.ran_ue_ngap_id == id) return index;
  }
  return NONE;
}

static bool renames(const char *before, const char *after) { return hash_of(before) && after && strcmp(before, after); }

/* As in the service, an NGAP ID that moves detaches its old UE, and takes its settings along. */
static void follow_ngap_id(aoi_client *client, aoi_ue_config *update, uint64_t id) {
  const int32_t holder = find_ngap_id(client, id), own = *link_to(client, update->ue_id);
  if (holder != NONE && holder == own) return;
  if (own != NONE && client->settings[own].config.set & AOI_RAN_UE_NGAP_ID) forget(client, update->ue_id);
  if (holder == NONE) return;
  if (client->ues[holder].attached_by == client->submitted) {
    update->set &= ~(unsigned)AOI_RAN_UE_NGAP_ID;
    return;
  }
  const int32_t left = *link_to(client, update->ue_id);
  const char *old = client->settings[holder].config.name, *has = left == NONE ? NULL : client->settings[left].config.name;
  const bool is_another = renames(old, has) || renames(old, update->name) || renames(has, update->name);
  const ue *who = is_another ? NULL : meet(client, update->ue_id);
  if (who) {
    const size_t index = (size_t)(who - client->ues);
    merge(&client->settings[holder], &client->settings[index].config, &client->settings[index].extras);
    copy_settings(client, index, (size_t)holder);
    client->name_hashes[index] = hash_of(client->settings[index].config.name);
    client->name_hashes[holder] = 0;
  }
  forget(client, client->ues[holder].id);
}

/* As in the service, a name that moves detaches its old ID, and takes its settings along. */
static bool attach(aoi_client *client, aoi_ue_config update, const aoi_ue_extras *extras) {
  enum { IN_EXTRAS = AOI_MIN_UPDATE_BYTES | AOI_MAX_AGE_MS | AOI_MAX_DELAY_MS | AOI_MAX_MISS_SHARE | AOI_IS_ASSISTED |
                     AOI_RAN_UE_NGAP_ID };
  if (!extras) update.set &= ~(unsigned)IN_EXTRAS;
  if (is_nonsense(&update) || (extras && promises_nonsense(update.set, extras))) return true;
  bool fits = true;
  if (update.interval_pmf_count > client->options.max_interval_pmf_length) {
    fits = complain(client, "max_interval_pmf_length", "a PMF is longer, and will not be resent");
    update.interval_pmf_count = 0;
  }
  if (update.name && strlen(update.name) >= NAME_BYTES) {
    fits = complain(client, "name", "it is over 512 bytes, and will not be resent");
    update.name = NULL;
  }
  if (update.set & AOI_RAN_UE_NGAP_ID) follow_ngap_id(client, &update, extras->ran_ue_ngap_id);
  const int32_t holder = find_name(client, update.name, false);
  const int32_t own = *link_to(client, update.ue_id);
  if (holder != NONE && holder != own && client->ues[holder].attached_by == client->submitted) {
    update.name = NULL;
  } else if (hash_of(update.name) && (holder != own || own == NONE)) {
    if (own != NONE && client->name_hashes[own]) forget(client, update.ue_id);
    if (holder != NONE) forget(client, client->ues[holder].id);
  }
  ue *who = meet(client, update.ue_id);
  if (!who) return has_no_room(client);
  const size_t index = (size_t)(who - client->ues);
  merge(&client->settings[index], &update, extras);
  const int32_t earlier = find_name(client, update.name, true);
  if (earlier != NONE) {
    merge(&client->settings[earlier], &client->settings[index].config, &client->settings[index].extras);
    copy_settings(client, index, (size_t)earlier);
    client->name_hashes[earlier] = 0;
  }
  client->name_hashes[index] = hash_of(client->settings[index].config.name);
  return fits;
}

static void start_afresh(aoi_client *client) {
  for (size_t bucket = 0; bucket <= client->bucket_mask; ++bucket) client->buckets[bucket] = NONE;
  memset(client->name_hashes, 0, 2 * (size_t)client->options.max_ues * sizeof *client->name_hashes);
  client->first_unused = 0;
  client->first_free = client->first_turn = client->last_turn = NONE;
  client->owed = client->detach_count = 0;
  client->oldest_plan = INT64_MAX;
  client->newest_plan = NEVER;
}
