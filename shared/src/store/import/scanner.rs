//! Cuts a stream into JSON objects, whether they stand one to a line, spread over lines, in an array, or in the `data`
//! of an API's answer.

use std::io::{BufRead, BufReader, Read};

use anyhow::{Context, Result, bail, ensure};

use crate::text::Decoded;

const MAX_ENTRY_BYTES: usize = 64 << 20;
const EXPECTED: &str = r#"{"kind": …, "data": …}"#;

pub struct Scanner<'a> {
    source: BufReader<Decoded<'a>>,
    cursor: Cursor,
}

#[derive(Default)]
struct Cursor {
    lines_passed: usize,
    after_carriage_return: bool,
    in_array: bool,
    /// While the array is an answer's `data`: the answer's first line, its text so far, and whether it is in an array
    /// itself. The answer follows its items, with its `data` empty.
    answer: Option<(usize, Vec<u8>, bool)>,
    /// How many brackets are open in the current entry; 0 between entries.
    depth: usize,
    in_string: bool,
    escaped: bool,
    first_line: usize,
    entry: Vec<u8>,
}

impl<'a> Scanner<'a> {
    pub fn new(source: impl Read + 'a) -> Result<Self> {
        let mut source = BufReader::new(source);
        refuse_other_formats(source.fill_buf()?)?;
        Ok(Self { source: BufReader::new(Decoded::new(source)), cursor: Cursor::default() })
    }

    /// The next object's first line and text.
    pub fn next_entry(&mut self) -> Result<Option<(usize, String)>> {
        let cursor = &mut self.cursor;
        loop {
            let bytes = self.source.fill_buf().with_context(|| format!("line {}", cursor.line()))?;
            if bytes.is_empty() {
                ensure!(cursor.depth == 0, "line {}: the file ends inside this entry", cursor.first_line);
                ensure!(!cursor.in_array, "line {}: the file ends before its array does", cursor.line());
                return Ok(None);
            }
            let (used, complete) = cursor.advance(bytes)?;
            self.source.consume(used);
            if complete {
                let broken = || format!("line {}: the file began as UTF-8, and this is not", cursor.first_line);
                return Ok(Some((
                    cursor.first_line,
                    str::from_utf8(&cursor.entry).ok().with_context(broken)?.to_owned(),
                )));
            }
        }
    }

    pub fn legacy_encoding(&self) -> Option<&'static str> {
        self.source.get_ref().legacy_encoding()
    }
}

fn refuse_other_formats(head: &[u8]) -> Result<()> {
    const PARTS_OF_A_WORKBOOK: [&[u8]; 5] = [b"[Content_Types]", b"_rels/", b"docProps/", b"xl/", b"spreadsheet"];
    let names = |part: &[u8]| head.windows(part.len()).any(|window| window == part);
    let is_zip = head.starts_with(b"PK\x03\x04");
    ensure!(
        !(head.starts_with(b"\xd0\xcf\x11\xe0") || is_zip && PARTS_OF_A_WORKBOOK.into_iter().any(names)),
        "the file is a spreadsheet; give JSON instead, with one {EXPECTED} on a line for each row"
    );
    ensure!(!is_zip && !head.starts_with(b"\x1f\x8b"), "the file is compressed; unpack it first");
    Ok(())
}

impl Cursor {
    fn line(&self) -> usize {
        self.lines_passed + 1
    }

    /// How many bytes it took, and whether the last of them closed an entry.
    fn advance(&mut self, bytes: &[u8]) -> Result<(usize, bool)> {
        ensure!(
            self.depth == 0 || self.entry.len() <= MAX_ENTRY_BYTES,
            "line {}: the entry is larger than 64 MB, or lacks a closing brace",
            self.first_line
        );
        for (index, &byte) in bytes.iter().enumerate() {
            ensure!(
                byte != 0,
                "line {}: the text has zero bytes; if it is UTF-16, save it with a byte order mark, or as UTF-8",
                self.line()
            );
            if self.depth == 0 {
                self.between_entries(byte)?;
            } else if byte == b'[' && self.is_at_data() {
                self.answer = Some((self.first_line, std::mem::take(&mut self.entry), self.in_array));
                (self.depth, self.in_array) = (0, true);
            } else {
                self.in_entry(byte)?;
                if self.depth == 0 {
                    return Ok((index + 1, true));
                }
            }
            self.lines_passed += usize::from(byte == b'\r' || (byte == b'\n' && !self.after_carriage_return));
            self.after_carriage_return = byte == b'\r';
        }
        Ok((bytes.len(), false))
    }

    /// Whether the value of an outermost object's `data` begins here.
    fn is_at_data(&self) -> bool {
        let key = self.entry.trim_ascii_end().strip_suffix(b":").map(<[u8]>::trim_ascii_end);
        let before = key.and_then(|key| key.strip_suffix(b"\"data\"")).map(<[u8]>::trim_ascii_end);
        self.depth == 1
            && !self.in_string
            && self.answer.is_none()
            && before.is_some_and(|it| it.ends_with(b",") || it == b"{")
    }

    fn between_entries(&mut self, byte: u8) -> Result<()> {
        match byte {
            b'{' => {
                (self.depth, self.first_line) = (1, self.line());
                self.entry.clear();
                self.entry.push(byte);
            }
            b'[' if !self.in_array => self.in_array = true,
            b']' if self.in_array => match self.answer.take() {
                Some(answer) => {
                    ((self.first_line, self.entry, self.in_array), self.depth) = (answer, 1);
                    self.entry.extend(b"[]");
                }
                None => self.in_array = false,
            },
            // The last three are a byte order mark, where files were joined.
            b',' | b' ' | b'\t' | b'\r' | b'\n' | 0xef | 0xbb | 0xbf => {}
            _ => bail!("line {}: expected an object such as {EXPECTED}", self.line()),
        }
        Ok(())
    }

    fn in_entry(&mut self, byte: u8) -> Result<()> {
        self.entry.push(byte);
        match byte {
            b'\r' | b'\n' if self.in_string => {
                bail!("line {}: not valid JSON: a string has no closing quote", self.line())
            }
            _ if self.escaped => self.escaped = false,
            b'\\' if self.in_string => self.escaped = true,
            b'"' => self.in_string = !self.in_string,
            b'{' | b'[' if !self.in_string => self.depth += 1,
            b'}' | b']' if !self.in_string => self.depth -= 1,
            _ => {}
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scan(text: &str) -> Result<Vec<(usize, String)>> {
        let mut scanner = Scanner::new(text.as_bytes())?;
        std::iter::from_fn(|| scanner.next_entry().transpose()).collect()
    }

    #[test]
    fn entries_keep_their_line_numbers_in_any_layout() {
        let found = scan("[\r\n{\"a\": \"}\\\"\"},\r\n\r\n{\r\n\"b\": [{}]}]").unwrap();
        assert_eq!(found, [(2, "{\"a\": \"}\\\"\"}".to_owned()), (4, "{\r\n\"b\": [{}]}".to_owned())]);
    }

    #[test]
    fn an_answers_items_come_one_by_one() {
        let found = scan("{\"meta\": {\"data\": [1]}, \"data\" : [\n{\"data\": [2]},\n{}], \"paging\": 3}").unwrap();
        let answer = r#"{"meta": {"data": [1]}, "data" : [], "paging": 3}"#;
        assert_eq!(
            found,
            [(2, r#"{"data": [2]}"#), (3, "{}"), (1, answer)].map(|(line, text)| (line, text.to_owned()))
        );
        assert_eq!(scan("{\"data\": [{}]").unwrap_err().to_string(), "line 1: the file ends inside this entry");
    }

    #[test]
    fn a_file_cut_short_is_never_taken_for_whole() {
        assert_eq!(scan("{}\n{\"a\": 1").unwrap_err().to_string(), "line 2: the file ends inside this entry");
        assert_eq!(scan("[{},\n{}").unwrap_err().to_string(), "line 2: the file ends before its array does");
    }
}
