/** From a file's name to its text, however it was saved. */
import { constants } from 'node:fs';
import { open } from 'node:fs/promises';
import { messageOf, PolyrhythmError } from '../../base/errors.js';

const MOST_BYTES = 4 * 2 ** 20;
/** 0x80 to 0x9F, where Windows-1252 is not Latin-1. Some releases of Node decode the one as the other. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

export interface Decoded {
  /** With no byte-order mark, and LF at the end of each line. */
  readonly text: string;
  /** Whether it has bytes that do not fit its encoding. They are U+FFFD in the text. */
  readonly hasStrayBytes: boolean;
}

export async function readText(file: string): Promise<Decoded> {
  const { text, hasStrayBytes } = decode(await readBytes(file));
  if (text.includes('\0')) throw unreadable('It holds NUL bytes, so it is not text, or is not yet whole.');
  return { text: text.replace(/^\ufeff+/, '').replace(/\r\r\n|\r\n?/g, '\n'), hasStrayBytes };
}

async function readBytes(file: string): Promise<Buffer> {
  // Without O_NONBLOCK, opening a named pipe waits for a writer.
  const handle = await open(file, constants.O_RDONLY | constants.O_NONBLOCK).catch((error) => {
    throw unreadable(error.code === 'ENOENT' ? 'There is no such file.' : `It cannot be read: ${messageOf(error)}`);
  });
  try {
    const stats = await handle.stat();
    if (!stats.isFile())
      throw unreadable(`It is ${stats.isDirectory() ? 'a folder' : 'a pipe or a device'}. Name a file.`);
    if (stats.size <= MOST_BYTES) return await handle.readFile();
    throw unreadable(`It has ${stats.size} bytes, and a schedule file has at most 4 MiB. Add tasks from code instead.`);
  } finally {
    await handle.close();
  }
}

function decode(bytes: Buffer): Decoded {
  const encoding = markedEncoding(bytes);
  if (encoding?.startsWith('utf-32'))
    return { text: decodeUtf32(bytes, encoding === 'utf-32le'), hasStrayBytes: false };
  try {
    return { text: new TextDecoder(encoding, { fatal: true }).decode(bytes), hasStrayBytes: false };
  } catch {
    const text = new TextDecoder(encoding).decode(bytes);
    // Where some of it is good UTF-8, either reading would garble a part.
    if (encoding || /[\x80-\ufffc]/.test(text)) return { text, hasStrayBytes: true };
    const fromCodePage = (char: string): string => WINDOWS_1252[char.charCodeAt(0) - 0x80];
    return { text: bytes.toString('latin1').replace(/[\x80-\x9f]/g, fromCodePage), hasStrayBytes: false };
  }
}

/** By its byte-order mark, or by the zeros around a first character that is ASCII, as the YAML standard has it. */
function markedEncoding(bytes: Buffer): string | undefined {
  const start = bytes.toString('hex', 0, 4);
  if (/^0000(feff|00..)/.test(start)) return 'utf-32be';
  if (/^(fffe|..00)0000/.test(start)) return 'utf-32le';
  if (/^(feff|00)/.test(start)) return 'utf-16be';
  if (/^(fffe|..00)/.test(start)) return 'utf-16le';
  return start.startsWith('efbbbf') ? 'utf-8' : undefined;
}

function decodeUtf32(bytes: Buffer, isLittleEndian: boolean): string {
  const codeAt = (at: number): number => (isLittleEndian ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at));
  try {
    return Array.from({ length: Math.ceil(bytes.length / 4) }, (_, i) => String.fromCodePoint(codeAt(4 * i))).join('');
  } catch {
    throw unreadable('It starts as UTF-32, but does not go on so. Save it as UTF-8.');
  }
}

function unreadable(message: string): PolyrhythmError {
  return new PolyrhythmError('ERR_IO', message);
}
