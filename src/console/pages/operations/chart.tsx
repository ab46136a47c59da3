import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Reply } from "../../lib/api.js";
import { number } from "../../lib/format.js";

export type Bucket = Reply<"getStatistics">["buckets"][number];

const HEIGHT = 200;
const MARGIN = { top: 10, bottom: 24, left: 40 };
const GRID_STEPS = 4;
const LABEL_SPACING = 80;

const compact = new Intl.NumberFormat("en", { notation: "compact" });

/** The smallest round step of which GRID_STEPS reach the peak. */
function gridStep(peak: number): number {
  const rough = Math.max(peak / GRID_STEPS, 1);
  const magnitude = 10 ** Math.floor(Math.log10(rough));
  return magnitude * ([1, 2, 3, 5].find((factor) => factor * magnitude >= rough) ?? 10);
}

/** Stacked bars, drawn at the width they have so that their text stays its size. Arrow keys read them out. */
export function Chart({
  buckets,
  format,
}: {
  buckets: readonly Bucket[];
  format: Intl.DateTimeFormat;
}): VNode {
  const frame = useRef<HTMLElement>(null);
  const [width, setWidth] = useState(0);
  const [pointed, setPointed] = useState<number>();
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([entry]) => setWidth(entry?.contentRect.width ?? 0));
    if (frame.current) observer.observe(frame.current);
    return () => observer.disconnect();
  }, []);

  const step = gridStep(Math.max(...buckets.map(({ issued, denied }) => issued + denied)));
  const floor = HEIGHT - MARGIN.bottom;
  // One denial among thousands of issuances must still show.
  const heightOf = (value: number): number =>
    value === 0 ? 0 : Math.max(2, (value / (step * GRID_STEPS)) * (floor - MARGIN.top));
  const slot = Math.max(width - MARGIN.left, buckets.length) / buckets.length;
  const labelEvery = Math.ceil(LABEL_SPACING / slot);
  const labelOf = ({ start }: Bucket): string => format.format(new Date(start));
  const current = pointed === undefined ? undefined : buckets[pointed];

  const point = (index: number): void => setPointed(Math.min(Math.max(index, 0), buckets.length - 1));
  const onKeyDown = ({ key }: KeyboardEvent): void => {
    const move = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (move) point((pointed ?? buckets.length) + move);
  };

  return (
    <figure class="chart" ref={frame}>
      <figcaption>
        <span class="swatch">Issued</span>
        <span class="swatch denied">Denied</span>
        <span aria-live="polite">
          {current &&
            `${labelOf(current)}: ${number(current.issued)} issued, ${number(current.denied)} denied`}
        </span>
      </figcaption>
      <svg
        height={HEIGHT}
        role="img"
        aria-label="Certificates issued and requests denied over time. The left and right arrow keys read each bar."
        tabindex={0}
        onKeyDown={onKeyDown}
        onBlur={() => setPointed(undefined)}
        onPointerLeave={() => setPointed(undefined)}
        onPointerMove={({ clientX, currentTarget }) =>
          point(Math.floor((clientX - currentTarget.getBoundingClientRect().left - MARGIN.left) / slot))
        }
      >
        {pointed !== undefined && (
          <rect class="pointed" x={MARGIN.left + pointed * slot} width={slot} height={floor} />
        )}
        {Array.from({ length: GRID_STEPS + 1 }, (_, line) => (
          <g key={line} transform={`translate(0 ${floor - heightOf(line * step)})`}>
            <line x1={MARGIN.left} x2={width} />
            <text x={MARGIN.left - 8} dy="0.35em" text-anchor="end">
              {compact.format(line * step)}
            </text>
          </g>
        ))}
        {buckets.map((bucket, index) => {
          const [issued, denied] = [heightOf(bucket.issued), heightOf(bucket.denied)];
          const bar = { x: slot * 0.18, width: slot * 0.64, rx: 1.5 };
          const hasLabel = index % labelEvery === 0 && (buckets.length - index) * slot > LABEL_SPACING / 2;
          return (
            <g key={bucket.start} transform={`translate(${MARGIN.left + index * slot} 0)`}>
              <rect {...bar} class="issued" y={floor - issued} height={issued} />
              <rect {...bar} class="denied" y={floor - issued - denied - 1} height={denied} />
              {hasLabel && (
                <text x={slot / 2} y={HEIGHT - 6} text-anchor="middle">
                  {labelOf(bucket)}
                </text>
              )}
            </g>
          );
        })}
      </svg>
    </figure>
  );
}
