/* Reads framed MAC PDUs from standard input, and prints what each holds. With -DWITH_LIBFUZZER and
 * clang's -fsanitize=fuzzer, it is a target for that instead. */
#include <stdio.h>
#include <stdlib.h>

#include "aoi_pdu.h"

static aoi_pdu pdu;
static bool is_whole;

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
  is_whole = aoi_parse_pdu(bytes, size, &pdu);
  if ((size_t)pdu.sdu_bytes + pdu.padding_bytes > size) abort();
  if (aoi_pdu_data_bytes(&pdu, UINT64_MAX, UINT64_MAX) > pdu.sdu_bytes) abort();
  return 0;
}

#ifndef WITH_LIBFUZZER
int main(void) {
  for (uint32_t size; fread(&size, sizeof size, 1, stdin) == 1;) {
    uint8_t *bytes = malloc(size); /* Of just that size, so that a sanitizer sees any overrun. */
    if (fread(bytes, 1, size, stdin) != size) return 1;
    LLVMFuzzerTestOneInput(bytes, size);
    printf("%d %u %u %u %ld\n", is_whole, pdu.sdu_bytes, aoi_pdu_data_bytes(&pdu, UINT64_MAX, 1 << 4), pdu.padding_bytes,
           pdu.has_bsr ? (long)pdu.bsr_bytes : -1);
    free(bytes);
  }
}
#endif
