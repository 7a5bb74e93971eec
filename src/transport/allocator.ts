import { MiB } from "../base/bytes.ts";

/**
 * Every frame gets a buffer of its own. glibc hands large freed buffers back to the kernel, and
 * faulting their pages in again costs several times the transfer. It raises its thresholds for that
 * to the largest block, under 32 MiB, that it has seen freed (mallopt(3), M_MMAP_THRESHOLD). So
 * free one such block, untouched. Other allocators take no notice.
 */
export function keepFreedBuffers(): void {
  new ArrayBuffer(31 * MiB).transfer(0);
}
