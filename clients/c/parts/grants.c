/* The service's plans, the fallback, and what the MAC has taken of either. */
static aoi_grant *grant_at(aoi_client *client, const grant_list *list, size_t rank) {
  return &client->grants[(list->first + rank) % GRANTS_KEPT];
}

static grant_list *list_at(aoi_client *client, grant_list *lists, int64_t key) {
  grant_list *list = &lists[(uint64_t)key % PLAN_SLOTS];
  return list->key == key && client->grants_written - list->first <= GRANTS_KEPT ? list : NULL;
}

static grant_list *new_list(aoi_client *client, grant_list *lists, int64_t key, size_t count) {
  grant_list *list = &lists[(uint64_t)key % PLAN_SLOTS];
  *list = (grant_list){key, client->grants_written, count, false, false};
  client->grants_written += count;
  return list;
}

static bool can_send(const ue *who, int64_t key) {
  return who && (key < who->pause_from || key >= who->pause_until);
}

static bool has_asked(const ue *who) {
  return who->reported_in != NEVER && who->reported_in >= who->granted_in &&
         (!who->report.has_bytes || who->report.bytes);
}

static bool is_listed(aoi_client *client, const grant_list *list, size_t likely_rank, uint64_t ue_id) {
  for (size_t tried = 0; list && tried < list->count; ++tried) {
    const size_t rank = (likely_rank + list->count - tried) % list->count;
    if (grant_at(client, list, rank)->ue_id == ue_id) return true;
  }
  return false;
}

/* Those longest without a grant. Under mw-auto, the UEs that have asked come first. */
static size_t fall_back(aoi_client *client, int64_t key, aoi_grant *grants, size_t capacity) {
  const grant_list *issued = list_at(client, client->issued, key);
  size_t count = 0;
  for (int wants_askers = client->serves_askers; wants_askers >= 0; --wants_askers) {
    for (int32_t index = client->first_turn; index != NONE && count < capacity;) {
      const ue *who = &client->ues[index];
      if ((client->serves_askers && has_asked(who)) == wants_askers && can_send(who, key) &&
          !is_listed(client, issued, 0, who->id)) {
        grants[count++] = (aoi_grant){.ue_id = who->id};
      }
      index = who->later;
    }
  }
  return count;
}

/* Those of `list` that can send, and are not in `except`. */
static size_t copy_grants(aoi_client *client, const grant_list *list, const grant_list *except,
                          aoi_grant *grants, size_t capacity) {
  size_t count = 0;
  for (size_t rank = 0; list && rank < list->count && count < capacity; ++rank) {
    const aoi_grant *grant = grant_at(client, list, rank);
    if (can_send(find(client, grant->ue_id), list->key) && !is_listed(client, except, rank, grant->ue_id)) {
      grants[count++] = *grant;
    }
  }
  return count;
}

static void issue(aoi_client *client, const grant_list earlier, const aoi_grant *added, size_t count) {
  grant_list *issued = new_list(client, client->issued, earlier.key, earlier.count + count);
  issued->is_fallback = earlier.is_fallback;
  for (size_t rank = 0; rank < earlier.count; ++rank) {
    *grant_at(client, issued, rank) = *grant_at(client, &earlier, rank);
  }
  for (size_t rank = 0; rank < count; ++rank) {
    ue *who = find(client, added[rank].ue_id);
    *grant_at(client, issued, earlier.count + rank) = added[rank];
    who->granted_in = earlier.key;
    leave_turns(client, who);
    take_last_turn(client, who);
  }
}

/* A slot that is taken again keeps its grants, and no UE loses a turn to them. */
static size_t take(aoi_client *client, int64_t key, aoi_grant *grants, size_t capacity) {
  if (!capacity) return 0;
  client->last_taken = key;
  const grant_list *plan = list_at(client, client->plans, key), *issued = list_at(client, client->issued, key);
  client->stats.slots += !issued;
  client->stats.misses += !issued && !plan;
  const grant_list earlier = issued && issued->count ? *issued : (grant_list){key, 0, 0, !plan, false};
  const size_t kept = copy_grants(client, issued, NULL, grants, capacity);
  const size_t room = capacity > earlier.count ? capacity - earlier.count : 0;
  const aoi_mode mode = aoi_get_mode(client);
  size_t added = 0;
  if (earlier.is_fallback && mode == AOI_MODE_STEER) {
    added = fall_back(client, key, grants + kept, room);
  } else if (!earlier.is_fallback && mode != AOI_MODE_WATCH) {
    added = copy_grants(client, plan, issued, grants + kept, room);
  }
  if (added || !issued) issue(client, earlier, grants + kept, added);
  return kept + added;
}

size_t aoi_link_take(aoi_client *client, uint64_t slot, aoi_grant *grants, size_t capacity, bool *has_sizes) {
  const int64_t key = key_of(client, slot);
  const size_t count = take(client, key, grants, capacity);
  const grant_list *plan = list_at(client, client->plans, key), *issued = list_at(client, client->issued, key);
  *has_sizes = plan && plan->has_sizes && issued && !issued->is_fallback;
  return count;
}

float aoi_margin_db(aoi_client *client, uint64_t slot, uint64_t ue_id) {
  const int64_t key = key_of(client, slot);
  const grant_list *plan = list_at(client, client->plans, key), *issued = list_at(client, client->issued, key);
  for (size_t rank = 0; plan && issued && !issued->is_fallback && rank < plan->count; ++rank) {
    if (grant_at(client, plan, rank)->ue_id == ue_id) return client->margins_db[(plan->first + rank) % GRANTS_KEPT];
  }
  return 0;
}

static void keep_plans(aoi_client *client, const aoi_decision *decision, aoi_bytes answer, int64_t key) {
  float *const decoded = client->decoded_margins_db;
  const size_t margins =
      client->takes_margins ? aoi_decode_margins(answer.data, answer.size, decision, decoded, MOST_PLAN_GRANTS) : 0;
  for (size_t index = 0, place = 0; index < decision->grants_count; ++index, ++key) {
    const aoi_slot_grants *grants = &decision->grants[index];
    grant_list *plan = new_list(client, client->plans, key, grants->count);
    plan->has_sizes = grants->bytes != NULL;
    for (size_t rank = 0; rank < grants->count; ++rank, ++place) {
      client->margins_db[(plan->first + rank) % GRANTS_KEPT] = place < margins ? decoded[place] : 0;
      *grant_at(client, plan, rank) = (aoi_grant){grants->ue_ids[rank],
                                                  grants->weights ? grants->weights[rank] : 0,
                                                  grants->bytes ? grants->bytes[rank] : 0};
    }
    /* The operator may have chosen the policy. */
    if (grants->count) client->serves_askers = grants->bytes != NULL;
    if (key < client->oldest_plan) client->oldest_plan = key;
    if (key > client->newest_plan) client->newest_plan = key;
  }
}
