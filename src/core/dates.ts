/** A clock that shows a date before this has never been set. */
const EARLIEST_DATE = Date.UTC(2025, 0);

export function isPlausibleDate(date: number): boolean {
  return date >= EARLIEST_DATE;
}
