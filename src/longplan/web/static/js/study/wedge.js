// A stepped wedge as a schedule of cells: 0 is control, 1 is treated and null is not measured.

const isCount = (value) => Number.isInteger(value) && value >= 0 && value <= 250;

/** Return the rows, or null while the design's keys are incomplete. */
export function wedgeSchedule({ steps, periods, shape = [1], transition = 0 }) {
  if (!isCount(steps) || !steps || !isCount(transition) || !Array.isArray(shape)) return null;
  const counts = periods ?? Array(steps + 1).fill(1);
  if (!Array.isArray(counts) || counts.length !== steps + 1 || !counts.every(isCount)) return null;
  const before = (end) => counts.slice(0, end).reduce((sum, count) => sum + count, 0);
  if (!isCount(before(steps + 1))) return null;
  return Array.from({ length: steps }, (_, step) =>
    Array.from({ length: before(steps + 1) }, (_, period) => {
      const since = period - before(step + 1);
      if (since < 0) return 0;
      return since < transition ? null : shape[Math.min(since, shape.length - 1)];
    }),
  );
}
