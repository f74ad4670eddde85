//! The bytes that a live block holds. They are those of `oracle/contract/pattern.c`, since an
//! allocator that reads stale bytes may fail only on some.

use std::ops::Range;

const STEP: u64 = 0x9e37_79b9_7f4a_7c18;
const FLAG_BITS: u64 = 0x0000_0007_0000_0007;
const FORCED_BITS: u64 = 0x1010_1010_1010_1010 | FLAG_BITS;
const CLEARS_FLAGS: u64 = 2;

/// A larger block is sampled: both ends, and short spans at round addresses in between.
const WHOLE: usize = 16 << 10;
const ENDS: usize = 4 << 10;
const SAMPLES: usize = 16;
const SAMPLE_SIZE: usize = 64;
/// Of the bytes that a resize must keep, these last ones are always checked.
const KEPT_END: usize = 64;

#[derive(Clone, Copy)]
pub struct Pattern {
    /// 0 stands for all zeros.
    seed: u64,
    start: usize,
    size: usize,
}

impl Pattern {
    pub fn new(start: usize, size: usize, born: usize) -> Self {
        let spread = (born as u64).wrapping_mul(0xd134_2543_de82_ef95);
        let flags = u64::from(size.count_ones() % 2) * CLEARS_FLAGS;
        Self {
            seed: ((spread ^ (spread >> 29)) << 2) | flags | 1,
            start,
            size,
        }
    }

    pub fn zeros(start: usize, size: usize) -> Self {
        Self {
            seed: 0,
            start,
            size,
        }
    }

    fn byte(self, at: usize) -> u8 {
        if self.seed == 0 {
            return 0;
        }
        let cleared = if self.seed & CLEARS_FLAGS == 0 {
            0
        } else {
            FLAG_BITS
        };
        let word =
            (self.seed.wrapping_add((at as u64 / 8).wrapping_mul(STEP)) | FORCED_BITS) ^ cleared;
        (word >> (at % 8 * 8)) as u8
    }

    fn spans(self) -> impl Iterator<Item = Range<usize>> {
        let first = 0..if self.size <= WHOLE { self.size } else { ENDS };
        let interval = (self.size / SAMPLES + 1).next_power_of_two().max(ENDS);
        std::iter::successors(Some(first), move |previous| {
            if previous.end == self.size {
                return None;
            }
            let from = ((self.start + previous.end + interval - 1) & !(interval - 1)) - self.start;
            let tail = self.size - ENDS;
            Some(if from + SAMPLE_SIZE <= tail {
                from..from + SAMPLE_SIZE
            } else {
                tail..self.size
            })
        })
    }

    fn fill_span(self, span: Range<usize>) {
        span.for_each(|at| unsafe { *((self.start + at) as *mut u8) = self.byte(at) });
    }

    fn difference_in(self, start: usize, mut span: Range<usize>) -> Option<usize> {
        span.find(|&at| unsafe { *((start + at) as *const u8) } != self.byte(at))
    }

    pub fn fill(self) {
        self.spans().for_each(|span| self.fill_span(span));
    }

    pub fn fill_end_of(self, kept: usize) {
        self.fill_span(kept.saturating_sub(KEPT_END)..kept);
    }

    /// The lowest offset below `limit` at which the block that is now at `start` differs.
    pub fn first_difference(self, start: usize, limit: usize) -> Option<usize> {
        self.spans()
            .find_map(|span| self.difference_in(start, span.start..span.end.min(limit)))
    }

    pub fn difference_at_end_of(self, start: usize, kept: usize) -> Option<usize> {
        self.difference_in(start, kept.saturating_sub(KEPT_END)..kept)
    }
}
