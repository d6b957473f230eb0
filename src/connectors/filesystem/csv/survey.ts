/** Samples a file's values, and settles from them how its numbers and dates are spelt. */

import { quoteData } from '../../../core/format-value.js';
import { isNumeric, type Schema, type SqlType } from '../../../core/types.js';
import { samplePieces } from '../sampling.js';
import type { LineWindow } from '../text/line-window.js';
import type { Dialect } from './dialect.js';
import { refusal } from './file-top.js';
import type { Binding, Layout } from './layout.js';
import { RecordReader } from './record-reader.js';
import { guessRowStart } from './row-start.js';
import { SampleScanner } from './sample-scanner.js';
import { canScan, checkLines, LEAST_SCANNED_BYTES } from './scan-input.js';
import { DATE_HINT, momentReadings, NUMBER_HINT, numberReadings, type Spelling } from './spelling.js';
import { ColumnSurvey, readsByBytes } from './type-guess.js';

/** A table up to this size is read whole. Of a larger one, a quarter as much is read, in pieces from start to end. */
export const WHOLE_BYTES = 2 ** 20;
export const MOST_PIECES = 16;

type Surveys = readonly (ColumnSurvey | undefined)[];

/** Adds about `budget` bytes of well-formed rows to the surveys, and counts them. */
export function surveyRows(
  window: LineWindow,
  layout: Layout,
  binding: Binding,
  surveys: Surveys,
  budget: number,
  pieces: number,
): number {
  const { dialect, dataStart, dataEnd, rowBytes } = layout;
  const count = Math.max(pieces, 2);
  const pieceBytes = Math.ceil(Math.max(budget / count, rowBytes * 4));
  const record = new RecordReader(dialect);
  // In a file of one column, the scanner would take a blank line for a row.
  const scans = Math.min(budget, dataEnd - dataStart) >= LEAST_SCANNED_BYTES && binding.width > 1;
  const scanner =
    scans && canScan(dialect) && readsByBytes(dialect) ? new SampleScanner(dialect, binding, surveys) : undefined;
  let rows = 0;
  for (const [start, length] of samplePieces(dataStart, dataEnd, count, pieceBytes)) {
    const stop = start + length;
    for (let position = guessRowStart(window, dialect, dataStart, start), step = WHOLE_BYTES; position < stop; ) {
      window.load(position, Math.min(step, stop - position));
      const quick = scanner && checkLines(window, dialect).scannable ? scanner : undefined;
      quick?.copy(window.bytes.subarray(0, window.end));
      let at = quick?.survey(window, 0) ?? 0;
      while (record.read(window, at)) {
        rows += Number(surveyRow(record, window.bytes, binding, surveys));
        at = quick?.survey(window, record.next) ?? record.next;
      }
      if (position + window.filled >= stop || step > dialect.maxRecordBytes) break;
      if (at === 0) step *= 4;
      position += at;
    }
  }
  scanner?.close();
  return rows + (scanner?.rows ?? 0);
}

function surveyRow(record: RecordReader, bytes: Buffer, { width, fields }: Binding, surveys: Surveys): boolean {
  if (record.fault || !record.fits(width) || record.isBlank(bytes)) return false;
  for (let column = 0; column < fields.length; column++) {
    const survey = surveys[column];
    if (survey && !survey.isText && fields[column] < record.count) survey.addField(record, bytes, fields[column]);
  }
  return true;
}

function unanimous<T>(votes: Iterable<T | undefined>): T | undefined {
  const cast = new Set([...votes].filter((vote) => vote !== undefined));
  return cast.size === 1 ? [...cast][0] : undefined;
}

/** A table's memory of what its files have proved, for the files that prove nothing. */
export class Spellings {
  readonly #proved = new Map<string, Map<string, Spelling>>();

  /** An option decides, then the column's own values, then the file's other columns, then the table's other files. */
  settle(schema: Schema, surveys: Surveys, { decimal, dateOrder, delimiter, delimiterStated }: Dialect): Spelling[] {
    const evidence = surveys.map((survey) => survey?.evidence ?? {});
    const hasCommas = evidence.some((each) => each.decimal === ',');
    // Between commas, a quoted `1,5` may be a list, which says nothing of the other columns.
    const fileDecimal = hasCommas && delimiter === ',' ? undefined : unanimous(evidence.map((each) => each.decimal));
    const fileOrder = unanimous(evidence.map((each) => each.order));
    return schema.map(({ name }, index) => {
      const own = evidence[index];
      const proved = this.#proved.get(name) ?? new Map<string, Spelling>();
      this.#proved.set(name, proved.set(JSON.stringify(own), own));
      const others = [...proved.values()];
      return {
        decimal:
          decimal ??
          own.decimal ??
          fileDecimal ??
          (hasCommas ? undefined : unanimous(others.map((each) => each.decimal))),
        doubtsPoint:
          (hasCommas && (delimiter !== ',' || surveys[index]?.ambiguous !== undefined)) ||
          (delimiter === ';' && !delimiterStated),
        order: dateOrder ?? own.order ?? fileOrder ?? unanimous(others.map((each) => each.order)),
      };
    });
  }

  /** For each column of the table. A file whose first rows are spelt as in SQL is not sampled any further. */
  ofFile(window: LineWindow, layout: Layout, binding: Binding, schema: Schema, read: readonly number[]): Spelling[] {
    const { dialect, rowBytes } = layout;
    const surveys = schema.map(({ type }) => (isSpelt(type) ? new ColumnSurvey(dialect) : undefined));
    surveyRows(window, layout, binding, surveys, rowBytes * 16, 2);
    if (dialect.delimiter === ';' || surveys.some((survey) => survey?.unusual)) {
      surveyRows(
        window,
        layout,
        binding,
        surveys,
        window.file.size <= WHOLE_BYTES ? Infinity : WHOLE_BYTES / 4,
        MOST_PIECES,
      );
    }
    const spellings = this.settle(schema, surveys, dialect);
    for (const column of read) {
      const { name, type } = schema[column];
      const doubt = surveys[column]?.ambiguous && ambiguity(surveys[column].ambiguous, type, spellings[column]);
      if (doubt) throw refusal(window.file, `In column '${name}', ${doubt.reason}`, doubt.hint);
    }
    return spellings;
  }
}

function isSpelt(type: SqlType): boolean {
  return isNumeric(type) || type.kind === 'date' || type.kind.startsWith('timestamp');
}

/** Says why the text has two meanings, if it has. */
export function ambiguity(
  field: string,
  type: SqlType,
  spelling: Spelling,
): { reason: string; hint: string } | undefined {
  if (!isSpelt(type)) return undefined;
  const text = field.trim();
  const readings = isNumeric(type) ? numberReadings(text, spelling) : momentReadings(text, spelling, true);
  if (readings.length < 2) return undefined;
  return {
    reason: `${quoteData(text)} is ambiguous: it may be ${readings.join(' or ')}.`,
    hint: isNumeric(type) ? NUMBER_HINT : DATE_HINT,
  };
}
