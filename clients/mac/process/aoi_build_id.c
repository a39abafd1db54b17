#define _GNU_SOURCE

#include "aoi_build_id.h"

#include <link.h>
#include <stdint.h>
#include <string.h>

static bool spells(const uint8_t *bytes, size_t size, const char *hex) {
  if (!size || strlen(hex) != 2 * size) return false;
  for (size_t at = 0; at < 2 * size; ++at) {
    if (hex[at] != "0123456789abcdef"[bytes[at / 2] >> (at % 2 ? 0 : 4) & 15]) return false;
  }
  return true;
}

static size_t aligned(size_t size, size_t unit) { return (size + unit - 1) / unit * unit; }

static bool has_note(const uint8_t *notes, size_t size, size_t unit, const char *hex) {
  for (size_t at = 0; at + sizeof(ElfW(Nhdr)) <= size;) {
    const ElfW(Nhdr) *note = (const void *)(notes + at);
    const size_t body = aligned(at + sizeof *note + note->n_namesz, unit);
    at = aligned(body + note->n_descsz, unit);
    if (at <= size && note->n_type == NT_GNU_BUILD_ID && note->n_namesz == 4 && !memcmp(note + 1, "GNU", 4)) {
      return spells(notes + body, note->n_descsz, hex);
    }
  }
  return false;
}

/* The program itself comes first, and any result but 0 ends the walk. */
static int look_at_program(struct dl_phdr_info *program, size_t size, void *hex) {
  (void)size;
  for (const ElfW(Phdr) *part = program->dlpi_phdr; part < program->dlpi_phdr + program->dlpi_phnum; ++part) {
    const uint8_t *start = (const uint8_t *)(program->dlpi_addr + part->p_vaddr);
    if (part->p_type == PT_NOTE && has_note(start, part->p_memsz, part->p_align == 8 ? 8 : 4, hex)) return 1;
  }
  return -1;
}

bool aoi_program_has_build_id(const char *hex) { return dl_iterate_phdr(look_at_program, (void *)hex) == 1; }
