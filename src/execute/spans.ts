// OpenTelemetry spans, for programs that have its API installed. No span holds SQL or a value.
import type { Span } from '@opentelemetry/api';
import { PashminaError } from '../errors.ts';
import { type Period, Trace } from './trace.ts';

type Api = typeof import('@opentelemetry/api');

/** Runs `work` in a span. It is handed `given`, or a trace of the span's own if that is recorded. */
export type Spans = <T>(
  name: string,
  work: (trace: Trace | undefined) => Promise<T>,
  given?: Trace,
) => Promise<T>;

function spansOf(api: Api): Spans {
  // It follows whatever provider is registered, now or later.
  const tracer = api.trace.getTracer('pashmina');
  const inside = (span: Span): ReturnType<Api['context']['active']> =>
    api.trace.setSpan(api.context.active(), span);

  /** The children are made afterwards, so that the executor need know nothing of spans. */
  function describe(span: Span, { session, misses, levels, reads }: Trace): void {
    if (!session) return;
    const child = (name: string, parent: Span, period: Period, attributes: object): Span => {
      const made = tracer.startSpan(name, { startTime: period.began }, inside(parent));
      made.setAttributes({ ...attributes }).end(period.began + period.milliseconds);
      return made;
    };
    span.setAttributes({
      'pashmina.cache': session.view ? (misses.size > 0 ? 'miss' : 'hit') : 'off',
      'pashmina.misses': misses.size,
      'pashmina.reads': reads.length,
    });
    const parents = levels.map((period, level) =>
      child('pashmina.level', span, period, { 'pashmina.level': level }),
    );
    for (const read of reads) {
      child('pashmina.read', parents[read.level ?? -1] ?? span, read, {
        'db.system.name': 'postgresql',
        'db.response.returned_rows': read.rows,
      });
    }
  }

  async function record<T>(span: Span, work: () => Promise<T>, trace?: Trace): Promise<T> {
    try {
      return await api.context.with(inside(span), work);
    } catch (error) {
      // A message may quote a value.
      span.setAttribute('error.type', error instanceof PashminaError ? error.code : '_OTHER');
      span.setStatus({ code: api.SpanStatusCode.ERROR });
      throw error;
    } finally {
      if (trace) describe(span, trace);
      span.end();
    }
  }

  return (name, work, given) => {
    const span = tracer.startSpan(name);
    // There is no provider, and this was all that it cost.
    if (span.spanContext() === api.INVALID_SPAN_CONTEXT) return work(given);
    const trace = given ?? (span.isRecording() ? new Trace() : undefined);
    return record(span, () => work(trace), trace);
  };
}

/** Nothing, unless `@opentelemetry/api` is installed. */
export const loadSpans = (): Promise<Spans | undefined> =>
  import('@opentelemetry/api').then(spansOf, () => undefined);
