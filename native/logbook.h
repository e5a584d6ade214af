/* What the counter has answered. src/routing/logbook.ts reads it, and knows this layout. */
#pragma once

#include <stdint.h>

enum { OUTCOMES = 8, RECENT_QUERIES = 1000 };

typedef struct {
  double at_ms;
  float waited_ms;
  /* An entry that has never been used has no name. */
  uint8_t outcome, rcode, address_bytes, name_bytes;
  uint8_t address[16];
  uint8_t question[264];
} logbook_entry;

typedef struct {
  /* By the outcome that each shelved reply has in place of an ID. */
  double tally[OUTCOMES];
  /* A ring, or NULL while none is kept. */
  logbook_entry *recent;
  unsigned next;
} logbook;
