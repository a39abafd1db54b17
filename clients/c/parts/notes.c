/* Notes what an indication says, so that it can be said again to a service that has missed it. */
static void note_cell(aoi_client *client, const aoi_cell_config *update, const aoi_extras *extras) {
  aoi_cell_config *cell = &client->cell;
  if (update->policy) client->serves_askers = !strcmp(update->policy, "mw-auto");
  if (update->policy && strlen(update->policy) < sizeof client->policy) {
    cell->policy = strcpy(client->policy, update->policy);
  }
  if (update->set & AOI_GRANTS_PER_SLOT) cell->grants_per_slot = update->grants_per_slot;
  if (update->set & AOI_SLOT_DURATION_US) cell->slot_duration_us = update->slot_duration_us;
  if (update->set & AOI_FEEDBACK_DELAY_SLOTS) cell->feedback_delay_slots = update->feedback_delay_slots;
  if (update->set & AOI_SLOT_MODULUS) cell->slot_modulus = update->slot_modulus;
  if (update->set & AOI_PF_WINDOW_SLOTS) cell->pf_window_slots = update->pf_window_slots;
  if (update->set & AOI_MIN_DATA_PROBABILITY) cell->min_data_probability = update->min_data_probability;
  unsigned set = update->set; /* A value that the service refuses must not replace one that it took. */
  if (!(extras->holdout >= 0 && extras->holdout <= 0.5)) set &= ~(unsigned)AOI_HOLDOUT;
  if (!(extras->grant_price_ms >= 0 && extras->grant_price_ms <= 10000)) set &= ~(unsigned)AOI_GRANT_PRICE_MS;
  if (set & AOI_HOLDOUT) client->holdout = extras->holdout;
  if (set & AOI_GRANT_PRICE_MS) client->grant_price_ms = extras->grant_price_ms;
  if (set & AOI_TAKES_MARGINS) client->takes_margins = extras->takes_margins;
  if (set & AOI_GNB_ID) client->gnb_id = extras->gnb_id;
  cell->set |= set;
}

/* Returns the mode to send: one that is new, or that goes with other settings. */
static aoi_mode note_mode(aoi_client *client, const aoi_indication *in, aoi_mode mode) {
  if (mode == client->declared_mode && !in->cell) return AOI_MODE_UNSPECIFIED;
  if (mode && (unsigned)mode <= AOI_MODE_WATCH) client->declared_mode = mode;
  return mode;
}

static bool check_text(aoi_client *client, const char *field, const char *text) {
  return aoi_is_utf8(text) || complain(client, field, "it is not UTF-8, so its stray bytes are sent as \\xNN");
}

static bool check_texts(aoi_client *client, const aoi_indication *in) {
  bool is_clean = check_text(client, "cell_id", in->cell_id);
  if (in->cell) is_clean &= check_text(client, "policy", in->cell->policy);
  for (size_t index = 0; index < in->attach_count; ++index) {
    is_clean &= check_text(client, "name", in->attach[index].name);
  }
  return is_clean;
}

static void advance(aoi_client *client, const aoi_indication *in, const aoi_extras *extras) {
  if (in->cell) note_cell(client, in->cell, extras);
  if (client->has_epoch && in->epoch == client->epoch) {
    client->now = key_of(client, in->slot);
  } else {
    client->has_epoch = true;
    client->epoch = in->epoch;
    /* Far enough on that no answer to the old epoch can be taken for one to the new. */
    client->now = client->epoch_start = client->now + (INT64_C(1) << 33);
    start_afresh(client);
  }
  client->slot = in->slot;
}

static bool note_ues(aoi_client *client, const aoi_indication *in, const aoi_ue_extras *extras) {
  bool fits = true;
  for (size_t index = 0; index < in->detach_count; ++index) forget(client, in->detach[index]);
  for (size_t index = 0; index < in->attach_count; ++index) {
    fits &= attach(client, in->attach[index], extras ? &extras[index] : NULL);
  }
  for (size_t index = 0; index < in->sounding.count; ++index) {
    ue *who = meet(client, in->sounding.ue_ids[index]);
    const uint32_t bytes = in->sounding.grant_bytes ? in->sounding.grant_bytes[index] : 0;
    if (!who) fits = has_no_room(client);
    else if (bytes) who->grant_bytes = bytes;
  }
  /* A report from before the last detach may be of the UE that has left. */
  for (size_t index = 0; index < in->buffer_report_count; ++index) {
    const aoi_buffer_report *report = &in->buffer_reports[index];
    const int64_t key = key_of(client, report->slot);
    ue *who = key >= client->last_detach ? meet(client, report->ue_id) : find(client, report->ue_id);
    if (who && key >= who->reported_in && key < client->now) {
      who->reported_in = key;
      who->report = *report;
    }
  }
  for (size_t index = 0; index < in->pause_count; ++index) {
    const aoi_pause *pause = &in->pauses[index];
    ue *who = client->now > client->last_detach ? meet(client, pause->ue_id) : find(client, pause->ue_id);
    if (!who) continue;
    who->pause_from = key_of(client, pause->first_slot);
    who->pause_until = who->pause_from + pause->slots;
  }
  return fits;
}

static void note_receptions(aoi_client *client, const aoi_indication *in, const uint32_t *block_bytes) {
  for (size_t index = 0; index < in->reception_count; ++index) {
    const aoi_reception *reception = &in->receptions[index];
    const int64_t key = key_of(client, reception->slot);
    ue *who = find(client, reception->ue_id);
    if (!who) continue;
    if (reception->outcome <= AOI_OUTCOME_DECODED && key >= who->decoded_in && key < client->now) {
      who->decoded_in = key;
      who->decode = *reception;
      who->block_bytes = block_bytes ? block_bytes[index] : 0;
    } else if (reception->outcome >= AOI_OUTCOME_FAILED && key == who->granted_in) {
      who->granted_in = NEVER;
    }
  }
}
