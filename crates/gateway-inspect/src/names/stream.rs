//! Puts together the segments that open a TCP connection.

use super::{
    pieces::Pieces,
    reader::Reader,
    reading::{Progress, Reading},
};

/// The most segments that are tried as the start of an opening. Each costs a parse for every new segment.
const MAX_STARTS: usize = 4;

#[derive(Debug, Default)]
pub struct Stream {
    pieces: Pieces,
    /// The sequence numbers of segments that look like the first of an opening.
    starts: Vec<u32>,
}

impl Stream {
    /// Adds a segment, and reads the opening so far. `start` is the sequence number at which an opening is
    /// due, if the SYN was seen. Any other segment that looks like a first one is tried too.
    pub fn add(&mut self, reader: &mut Reader, start: Option<u32>, seq: u32, segment: &[u8]) -> Reading {
        self.pieces.add(seq, segment);
        if self.starts.len() < MAX_STARTS && !self.starts.contains(&seq) && reader.may_start(segment) {
            self.starts.push(seq);
            self.starts.sort_by_key(|other| other.wrapping_sub(seq) as i32);
        }
        let mut best = Reading::default();
        for place in start.iter().chain(self.starts.iter().filter(|place| Some(**place) != start)) {
            let bytes = self.pieces.join(*place);
            let reading = match bytes.is_empty() {
                true => Reading { progress: Progress::Partial, ..Reading::default() },
                false => reader.stream(&bytes),
            };
            if best.progress == Progress::Nothing || (best.host.is_none() && reading.host.is_some()) {
                best = reading;
            }
        }
        if self.pieces.is_full() {
            best.progress = Progress::Done;
        }
        best
    }

    pub fn memory(&self) -> usize {
        self.pieces.memory()
    }
}
