//! Which page of a list was asked for.

use serde_json::{Value, json};

use super::Reply;

const DEFAULT_SIZE: i64 = 50;
/// The largest page of most lists.
pub const PAGE_LIMIT: usize = 100;

pub struct Paging {
    number: usize,
    size: usize,
}

impl Paging {
    /// Numbers out of range are clamped, as clients expect.
    pub(super) fn new(number: Option<i64>, size: Option<i64>, limit: usize) -> Self {
        Self {
            number: number.unwrap_or(1).clamp(1, i32::MAX.into()) as usize,
            size: size.unwrap_or(DEFAULT_SIZE).clamp(1, limit as i64) as usize,
        }
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// How many items the earlier pages hold.
    pub fn skipped(&self) -> usize {
        (self.number - 1) * self.size
    }

    /// Takes this page out of a whole list.
    pub fn cut(&self, all: impl IntoIterator<Item = Value>) -> Reply {
        let all = Vec::from_iter(all);
        let total = all.len();
        self.reply(all.into_iter().skip(self.skipped()).take(self.size), total)
    }

    /// `total` counts the items of all pages.
    pub fn reply(&self, page: impl IntoIterator<Item = Value>, total: usize) -> Reply {
        let pages = total.div_ceil(self.size).max(1);
        let paging =
            json!({"page_number": self.number, "page_size": self.size, "total_entries": total, "total_pages": pages});
        Reply::ok(page.into_iter().collect()).with("paging", paging)
    }
}
