//! Keeps the rows that were read before the rules asked for them.

use std::sync::Arc;

use super::{questions::Row, topics::Wanted};

#[derive(Default)]
pub struct Ahead {
    wanted: Arc<[Wanted]>,
    /// The rows for each item of `wanted`, at the same index. `None` once they have been handed out.
    rows: Vec<Option<Vec<Row>>>,
}

impl Ahead {
    pub fn new(wanted: Arc<[Wanted]>, answer: Vec<Row>) -> Self {
        let mut rows: Vec<_> = wanted.iter().map(|_| Vec::new()).collect();
        answer.into_iter().for_each(|row| rows[row.place].push(row));
        Self { wanted, rows: rows.into_iter().map(Some).collect() }
    }

    /// The rows as the database would answer `asked`. `None` unless all of it is here.
    pub fn take(&mut self, asked: &[Wanted]) -> Option<Vec<Row>> {
        let mut sources = Vec::new();
        for wanted in asked {
            let is_it = |source: &usize| {
                self.wanted[*source] == *wanted && self.rows[*source].is_some() && !sources.contains(source)
            };
            sources.push((0..self.rows.len()).find(is_it)?);
        }
        let mut answer = Vec::new();
        for (place, source) in sources.into_iter().enumerate() {
            for mut row in self.rows[source].take()? {
                row.place = place;
                answer.push(row);
            }
        }
        Some(answer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::reading::Topic;

    #[test]
    fn rows_are_handed_out_once_and_only_for_a_whole_question() {
        let wanted = |keys: &str| keys.chars().map(|key| Topic::Children.of("", key)).collect::<Vec<_>>();
        let row = |(place, version)| Row { place, version, kind: String::new(), position: 0, body: String::new() };
        let mut ahead = Ahead::new(wanted("abc").into(), [(0, 10), (2, 30), (2, 31)].map(row).into());
        let mut take =
            |keys| Some(Vec::from_iter(ahead.take(&wanted(keys))?.iter().map(|row| (row.place, row.version))));
        assert_eq!((take("ax"), take("aa")), (None, None));
        assert_eq!(take("ca"), Some(vec![(0, 30), (0, 31), (1, 10)]));
        assert_eq!((take("a"), take("b")), (None, Some(Vec::new())));
    }
}
