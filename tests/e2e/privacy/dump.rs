//! Reads a dump as a thief would, with no key and no knowledge of its tables.

use std::collections::{BTreeSet, HashSet, VecDeque};

use base64::{Engine, prelude::BASE64_STANDARD_NO_PAD};
use uuid::Uuid;

/// A shorter value, such as a status or a count, is shared by chance.
const SHORTEST_VALUE: usize = 12;

pub struct Row {
    pub table: String,
    pub text: String,
    /// The text, and all that is inside its hex and base64, however deep.
    layers: Vec<Vec<u8>>,
}

pub fn rows(dump: &str) -> Vec<Row> {
    let (mut rows, mut table) = (Vec::new(), None);
    for line in dump.lines() {
        match table {
            None => table = line.strip_prefix("COPY ").and_then(|rest| rest.split(' ').next()),
            Some(_) if line == "\\." => table = None,
            Some(table) => {
                rows.push(Row { table: table.to_owned(), text: line.to_owned(), layers: layers(line.as_bytes()) })
            }
        }
    }
    rows
}

fn layers(bytes: &[u8]) -> Vec<Vec<u8>> {
    let in_hex = runs(bytes, |sign| sign.is_ascii_hexdigit()).flat_map(hex::decode);
    let in_base64 = runs(bytes, |sign| sign.is_ascii_alphanumeric() || b"+/".contains(&sign));
    let in_base64 = in_base64.flat_map(|run| BASE64_STANDARD_NO_PAD.decode(run));
    in_hex.chain(in_base64).flat_map(|inner| layers(&inner)).chain([bytes.to_vec()]).collect()
}

fn runs(bytes: &[u8], belongs: impl Fn(u8) -> bool) -> impl Iterator<Item = &[u8]> {
    bytes.split(move |sign| !belongs(*sign)).filter(|run| run.len() >= SHORTEST_VALUE)
}

impl Row {
    /// An id counts in any letter case, with no dashes, and as its bytes.
    pub fn holds(&self, value: &str) -> bool {
        let forms = match Uuid::try_parse(value) {
            Ok(id) => vec![value.into(), value.to_uppercase().into(), id.simple().to_string().into(), id.into()],
            Err(_) => vec![Vec::from(value)],
        };
        let has = |layer: &Vec<u8>| forms.iter().any(|form| layer.windows(form.len()).any(|part| part == form));
        self.layers.iter().any(has)
    }

    /// Its ids, hashes and long numbers.
    pub fn values(&self) -> HashSet<Vec<u8>> {
        let runs = self.layers.iter().flat_map(|layer| runs(layer, |sign| sign.is_ascii_hexdigit() || sign == b'-'));
        runs.map(|run| run.iter().filter(|sign| **sign != b'-').map(u8::to_ascii_lowercase).collect()).collect()
    }
}

/// The tables of all rows that hold one of `names`, or that shared values lead to from such a row.
pub fn reached_from(dump: &str, names: &[String]) -> BTreeSet<String> {
    let (named, others): (VecDeque<_>, VecDeque<_>) =
        rows(dump).into_iter().partition(|row| names.iter().any(|name| row.holds(name)));
    let [mut found, mut others] =
        [named, others].map(|rows| VecDeque::from_iter(rows.iter().map(|it| (it.table.clone(), it.values()))));
    let mut tables = BTreeSet::new();
    while let Some((table, values)) = found.pop_front() {
        let (linked, rest): (VecDeque<_>, _) = others.into_iter().partition(|(_, theirs)| !theirs.is_disjoint(&values));
        found.extend(linked);
        others = rest;
        tables.insert(table);
    }
    tables
}

#[test]
fn a_link_is_followed_through_hex_and_base64() {
    let [first, second, unrelated] = [(); 3].map(|()| Uuid::new_v4());
    let nested =
        hex::encode(format!("\"{}\"", BASE64_STANDARD_NO_PAD.encode(format!("call +380001234567 about {first}"))));
    let tables = [
        ("calls", format!("\\\\x{nested}")),
        ("links", format!("{}\t\\\\x{}", first.to_string().to_uppercase(), second.simple())),
        ("records", format!("{second}\tE11.9")),
        ("others", unrelated.to_string()),
    ];
    let dump = String::from_iter(tables.map(|(table, row)| format!("COPY {table} (a) FROM stdin;\n{row}\n\\.\n")));
    assert_eq!(Vec::from_iter(reached_from(&dump, &["001234567".to_owned()])), ["calls", "links", "records"]);
}
