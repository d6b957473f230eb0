/**
 * Zstandard, by the decoder in `assembly/`. Node 20 has none, and the WebAssembly builds of the reference one are
 * slower (docs/formats.md).
 */
import { MARGIN_BYTES, pageKernels } from './page-kernels.js';

/** Undefined if the frames hold more than `mostBytes`. */
export function zstdFrames(input: Uint8Array, mostBytes: number): Buffer | undefined {
  const kernels = pageKernels();
  const source = kernels.put(input, MARGIN_BYTES);
  const output = kernels.reserve(mostBytes + MARGIN_BYTES);
  let size: number;
  try {
    size = kernels.module.decodeFrames(source, input.length, output, mostBytes);
  } catch (cause) {
    throw new Error('its Zstandard data is damaged, or needs a dictionary', { cause });
  }
  return size < 0 ? undefined : kernels.read(output, Buffer.allocUnsafeSlow(size));
}
