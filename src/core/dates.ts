/** A clock that shows a date before this has never been set. */
const EARLIEST_DATE = Date.UTC(2025, 0);

/** Surely past, so a certificate that had expired by then is refused whatever the clock says. */
export const RELEASE_DATE = Date.UTC(2026, 11, 1);

export function isPlausibleDate(date: number): boolean {
  return date >= EARLIEST_DATE;
}
