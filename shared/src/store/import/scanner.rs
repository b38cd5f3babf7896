//! Cuts a stream into top-level JSON objects, whether they stand one to a line, spread over lines, or in an array.

use std::io::{BufRead, Read};

use anyhow::{Context, Result, bail, ensure};

use crate::text::{self, Charset};

const MAX_ENTRY_BYTES: usize = 16 << 20;

pub struct Scanner<'a> {
    source: Box<dyn BufRead + 'a>,
    charset: Charset,
    cursor: Cursor,
}

#[derive(Default)]
struct Cursor {
    lines_passed: usize,
    after_carriage_return: bool,
    in_array: bool,
    /// How many brackets are open in the current entry; 0 between entries.
    depth: usize,
    in_string: bool,
    escaped: bool,
    first_line: usize,
    entry: Vec<u8>,
}

impl<'a> Scanner<'a> {
    pub fn new(source: impl Read + 'a) -> Result<Self> {
        Ok(Self { source: text::ascii_compatible(source)?, charset: Charset::default(), cursor: Cursor::default() })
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
                let text = self.charset.decode(&cursor.entry).with_context(|| format!("line {}", cursor.first_line))?;
                return Ok(Some((cursor.first_line, text.into_owned())));
            }
        }
    }
}

impl Cursor {
    fn line(&self) -> usize {
        self.lines_passed + 1
    }

    /// How many bytes it took, and whether the last of them closed an entry.
    fn advance(&mut self, bytes: &[u8]) -> Result<(usize, bool)> {
        ensure!(
            self.depth == 0 || self.entry.len() <= MAX_ENTRY_BYTES,
            "line {}: the entry is larger than 16 MB, or lacks a closing brace",
            self.first_line
        );
        for (index, &byte) in bytes.iter().enumerate() {
            if self.depth == 0 {
                self.between_entries(byte)?;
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

    fn between_entries(&mut self, byte: u8) -> Result<()> {
        match byte {
            b'{' => {
                (self.depth, self.first_line) = (1, self.line());
                self.entry.clear();
                self.entry.push(byte);
            }
            b'[' if !self.in_array => self.in_array = true,
            b']' if self.in_array => self.in_array = false,
            // The last three are a byte order mark, where files were joined.
            b',' | b' ' | b'\t' | b'\r' | b'\n' | 0xef | 0xbb | 0xbf => {}
            _ => bail!("line {}: expected an object such as {{\"kind\": …, \"data\": …}}", self.line()),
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
    fn a_file_cut_short_is_never_taken_for_whole() {
        assert_eq!(scan("{}\n{\"a\": 1").unwrap_err().to_string(), "line 2: the file ends inside this entry");
        assert_eq!(scan("[{},\n{}").unwrap_err().to_string(), "line 2: the file ends before its array does");
    }
}
