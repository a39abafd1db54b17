/* The indications that wait to be sent or answered, and what is resent with them. */

/* Between two reports of the misses. An older service parses each such indication the slow way. */
enum { SLOTS_PER_TALLY = 256 };

static sent *at(ring *list, size_t index) { return &list->items[(list->first + index) % QUEUE_LENGTH]; }

static sent *pop(ring *list) {
  sent *oldest = at(list, 0);
  ++list->first;
  --list->count;
  return oldest;
}

/* Past its size, `end` goes on counting, and nothing more is written. */
static void append(buffer *to, const aoi_indication *part, const aoi_extras *extras) {
  const size_t room = to->end < to->size ? to->size - to->end : 0;
  to->end += aoi_encode_indication_with(part, extras, to->bytes + to->size - room, room);
}

static void settle_detaches(aoi_client *client, uint64_t sent_with, bool were_lost) {
  size_t kept = 0;
  client->must_describe |= were_lost;
  for (size_t index = 0; index < client->detach_count; ++index) {
    detach each = client->detaches[index];
    const bool is_settled = each.sent_with == sent_with;
    if (is_settled) each.sent_with = 0;
    if (!is_settled || were_lost) client->detaches[kept++] = each;
  }
  client->detach_count = kept;
}

static void drop_queued(aoi_client *client) {
  client->stats.dropped += client->queued.count;
  while (client->queued.count) settle_detaches(client, pop(&client->queued)->number, true);
  client->waiting.end = 0;
}

/* The service may lack any of them, and a gNB need only send those that change. */
static void owe_grant_bytes(aoi_client *client) {
  client->owed = 0;
  for (int32_t index = client->first_turn; index != NONE; index = client->ues[index].later) {
    client->owed += client->ues[index].owes_grant_bytes = client->ues[index].grant_bytes != 0;
  }
}

static void describe_ue(aoi_client *client, int32_t index) {
  const ue *who = &client->ues[index];
  const uint64_t modulus = client->cell.slot_modulus;
  const int64_t from = who->pause_from > client->now ? who->pause_from : client->now;
  const uint64_t first = client->slot + (uint64_t)(from - client->now);
  const aoi_pause pause = {who->id, modulus ? first % modulus : first,
                           who->pause_until > from ? (uint32_t)(who->pause_until - from) : 0};
  uint64_t slot;
  /* Without its latest packet, a new service would take it for fresh. And a UE that has asked does
   * not soon ask again. */
  append(&client->waiting,
         &(aoi_indication){.attach = &client->settings[index].config, .attach_count = 1,
                           .receptions = &who->decode,
                           .reception_count = past_slot(client, who->decoded_in, &slot),
                           .buffer_reports = &who->report,
                           .buffer_report_count = past_slot(client, who->reported_in, &slot),
                           .pauses = &pause, .pause_count = who->pause_from != NEVER},
         &(aoi_extras){.block_bytes = &who->block_bytes, .attach = &client->settings[index].extras});
}

static void describe(aoi_client *client) {
  append(&client->waiting, &(aoi_indication){.cell = &client->cell},
         &(aoi_extras){.mode = client->declared_mode, .holdout = client->holdout,
                       .grant_price_ms = client->grant_price_ms, .takes_margins = client->takes_margins,
                       .gnb_id = client->gnb_id});
  for (size_t index = 0; index < client->detach_count; ++index) {
    detach *each = &client->detaches[index];
    if (each->sent_with) continue;
    each->sent_with = client->submitted;
    append(&client->waiting, &(aoi_indication){.detach = &each->ue_id, .detach_count = 1}, NULL);
  }
  for (int32_t index = client->first_turn; index != NONE; index = client->ues[index].later) {
    describe_ue(client, index);
  }
  owe_grant_bytes(client);
  client->must_describe = false;
}

/* A sounding's arrays must stay parallel, so one that is there takes only its own UEs' sizes. */
static aoi_sounding with_owed_grant_bytes(aoi_client *client, aoi_sounding sounding) {
  if (!client->owed || sounding.count > client->options.max_ues) return sounding;
  if (!sounding.count) {
    sounding = (aoi_sounding){.ue_ids = client->owed_ids};
    for (int32_t index = client->first_turn; index != NONE; index = client->ues[index].later) {
      if (client->ues[index].owes_grant_bytes) client->owed_ids[sounding.count++] = client->ues[index].id;
    }
  }
  for (size_t index = 0; index < sounding.count; ++index) {
    ue *who = find(client, sounding.ue_ids[index]);
    client->owed_sizes[index] = sounding.grant_bytes ? sounding.grant_bytes[index] : 0;
    if (!who || !who->owes_grant_bytes) continue;
    client->owed_sizes[index] = who->grant_bytes;
    who->owes_grant_bytes = false;
    --client->owed;
  }
  sounding.grant_bytes = client->owed_sizes;
  return sounding;
}

/* Grants for past slots that the MAC never got. Unreported, they would count as failed. */
static void retire_plans(aoi_client *client, bool reports_them) {
  if (client->oldest_plan >= client->now) return;
  const int64_t end = client->newest_plan < client->now ? client->newest_plan + 1 : client->now;
  const int64_t first = client->oldest_plan > end - PLAN_SLOTS ? client->oldest_plan : end - PLAN_SLOTS;
  client->oldest_plan = client->now;
  for (int64_t key = first; key < end; ++key) {
    grant_list *plan = list_at(client, client->plans, key);
    aoi_reception refusal = {.outcome = AOI_OUTCOME_NOT_GRANTED};
    if (!plan) continue;
    plan->key = NEVER;
    if (!reports_them || !past_slot(client, key, &refusal.slot)) continue;
    const grant_list *issued = list_at(client, client->issued, key);
    for (size_t rank = 0; rank < plan->count; ++rank) {
      refusal.ue_id = grant_at(client, plan, rank)->ue_id;
      if (is_listed(client, issued, rank, refusal.ue_id) || !find(client, refusal.ue_id)) continue;
      append(&client->waiting, &(aoi_indication){.receptions = &refusal, .reception_count = 1}, NULL);
    }
  }
}

static void reclaim_sent_bytes(aoi_client *client) {
  buffer *waiting = &client->waiting;
  const size_t gone = client->queued.count ? at(&client->queued, 0)->bounds[HEAD] : waiting->end;
  if (!gone) return;
  memmove(waiting->bytes, waiting->bytes + gone, waiting->end -= gone);
  for (size_t index = 0; index < client->queued.count; ++index) {
    for (int part = 0; part <= PARTS; ++part) at(&client->queued, index)->bounds[part] -= gone;
  }
}

static bool enqueue(aoi_client *client, const aoi_indication *in, aoi_extras extras, aoi_bytes more) {
  buffer *waiting = &client->waiting;
  reclaim_sent_bytes(client);
  sent *item = at(&client->queued, client->queued.count++);
  const int64_t first = client->now + in->grant_offset;
  *item = (sent){.number = client->submitted, .first_planned = first,
                 .last_planned = first + (in->capacity_count ? (int64_t)in->capacity_count - 1 : 0),
                 .has_settings = client->must_describe || in->cell || extras.mode || in->attach_count ||
                                 in->detach_count,
                 .bounds[HEAD] = waiting->end};
  if (client->must_describe) describe(client);
  aoi_indication head = *in;
  head.sounding.count = head.reception_count = head.buffer_report_count = head.pause_count = 0;
  append(waiting, &head, &(aoi_extras){.mode = extras.mode, .attach = extras.attach, .holdout = extras.holdout,
                                       .grant_price_ms = extras.grant_price_ms, .takes_margins = extras.takes_margins,
                                       .gnb_id = extras.gnb_id});
  extras.mode = AOI_MODE_UNSPECIFIED;
  if (client->stats.slots - client->tallied_slots >= SLOTS_PER_TALLY) {
    extras.due_slots = client->tallied_slots = client->stats.slots;
    extras.missed_slots = client->stats.misses;
  }
  if (more.size && waiting->end + more.size <= waiting->size) memcpy(waiting->bytes + waiting->end, more.data, more.size);
  waiting->end += more.size;
  item->bounds[SOUNDING] = waiting->end;
  const aoi_sounding sounding = with_owed_grant_bytes(client, in->sounding);
  item->has_sizes = sounding.count && sounding.grant_bytes;
  if (sounding.count) append(waiting, &(aoi_indication){.sounding = sounding}, NULL);
  item->bounds[REPORTS] = waiting->end;
  append(waiting, &(aoi_indication){.receptions = in->receptions, .reception_count = in->reception_count,
                                    .buffer_reports = in->buffer_reports,
                                    .buffer_report_count = in->buffer_report_count,
                                    .pauses = in->pauses, .pause_count = in->pause_count},
         &extras);
  retire_plans(client, true);
  item->bounds[PARTS] = waiting->end;
  if (waiting->end <= waiting->size) return true;
  drop_queued(client);
  return complain(client, "max_message_bytes", "the indications in hand are larger, and were dropped");
}

bool aoi_link_submit(aoi_client *client, const aoi_indication *in, aoi_extras extras, aoi_bytes more) {
  ++client->submitted;
  advance(client, in, &extras);
  extras.mode = note_mode(client, in, extras.mode);
  bool fits = check_texts(client, in);
  fits &= note_ues(client, in, extras.attach);
  note_receptions(client, in, extras.block_bytes);
  /* The service expires any that do not fit. */
  for (size_t index = 0; index < in->detach_count; ++index) {
    if (client->detach_count == 4 * (size_t)client->options.max_ues) break;
    client->detaches[client->detach_count++] = (detach){in->detach[index], client->submitted};
  }
  if (client->queued.count == QUEUE_LENGTH) drop_queued(client);
  if (client->stats.is_connected) return enqueue(client, in, extras, more) && fits;
  retire_plans(client, false);
  ++client->stats.dropped;
  settle_detaches(client, client->submitted, true);
  return fits;
}

static bool is_past(const aoi_client *client, const sent *item) {
  return item->last_planned < client->now || item->last_planned <= client->last_taken;
}

static void copy_parts(aoi_client *client, const sent *item, int first, int end) {
  const size_t length = item->bounds[end] - item->bounds[first];
  buffer *out = &client->outgoing;
  memcpy(out->bytes + out->end, client->waiting.bytes + item->bounds[first], length);
  out->end += length;
}

/* A backlog would make every later decision late too, so nothing is added to one. */
bool aoi_link_has_message(aoi_client *client) {
  ring *unanswered = &client->unanswered;
  return client->queued.count && unanswered->count < MOST_UNANSWERED &&
         !(unanswered->count && is_past(client, at(unanswered, 0)));
}

/* Indications whose slots have passed only hand their reports and their latest sounding on. */
aoi_bytes aoi_link_next_message(aoi_client *client, uint64_t *number) {
  ring *queued = &client->queued, *unanswered = &client->unanswered;
  client->outgoing.start = 0;
  client->outgoing.end = PREFIX;
  const sent *item, *sounded = NULL;
  for (;; ++client->stats.dropped) {
    item = pop(queued);
    /* One with settings goes alone. The reports in its description are older than its own. */
    if (item->has_settings) copy_parts(client, item, HEAD, SOUNDING);
    copy_parts(client, item, REPORTS, PARTS);
    if (item->bounds[REPORTS] > item->bounds[SOUNDING]) {
      if (sounded && sounded->has_sizes) owe_grant_bytes(client);
      sounded = item;
    }
    const bool is_stale = is_past(client, item) && item->first_planned >= client->epoch_start;
    if (!queued->count || !is_stale || item->has_settings || at(queued, 0)->has_settings) break;
  }
  if (sounded) copy_parts(client, sounded, SOUNDING, REPORTS);
  if (!item->has_settings) copy_parts(client, item, HEAD, SOUNDING);
  const size_t length = client->outgoing.end - PREFIX;
  for (int place = 0; place < PREFIX; ++place) client->outgoing.bytes[place] = (uint8_t)(length >> 8 * place);
  *at(unanswered, unanswered->count++) = *item;
  if (number) *number = item->number;
  return (aoi_bytes){client->outgoing.bytes + PREFIX, length};
}

static void receive(aoi_client *client, const aoi_decision *decision, aoi_bytes answer) {
  aoi_stats *stats = &client->stats;
  client->was_refused = decision->error != NULL;
  const aoi_problem *problem = decision->error ? decision->error : decision->problems;
  if (problem) complain(client, problem->reason, problem->message);
  if (!client->unanswered.count) return; /* The service gives its reason for hanging up like this. */
  const sent *item = pop(&client->unanswered);
  client->must_describe |= decision->needs_config;
  if (!decision->error) client->told_mode = aoi_decode_mode(answer.data, answer.size);
  stats->refused += decision->error != NULL;
  settle_detaches(client, item->number, decision->error != NULL);
  for (size_t index = 0; index < decision->warning_count; ++index, ++stats->warnings) {
    const aoi_problem *warning = &decision->warnings[index];
    join(stats->last_warning, sizeof stats->last_warning, warning->reason, warning->message);
  }
  if (item->first_planned >= client->epoch_start) keep_plans(client, decision, answer, item->first_planned);
  if (client->options.on_decision) client->options.on_decision(client->options.context, decision);
}

bool aoi_link_receive(aoi_client *client, aoi_bytes answer) {
  aoi_decision decision;
  if (!aoi_decode_decision(answer.data, answer.size, client->scratch, scratch_bytes(client), &decision)) return false;
  receive(client, &decision, answer);
  return true;
}

void aoi_link_up(aoi_client *client) {
  client->stats.is_connected = client->must_describe = true;
  ++client->stats.connections;
}

void aoi_link_down(aoi_client *client) {
  client->stats.is_connected = client->was_refused = false;
  drop_queued(client);
  while (client->unanswered.count) settle_detaches(client, pop(&client->unanswered)->number, true);
}
