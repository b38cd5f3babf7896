//! Decodes the text files that people bring: UTF-8, UTF-16 or Windows-1251.

use std::{
    borrow::Cow,
    io::{self, BufRead, BufReader, Cursor, Read},
};

use anyhow::{Result, bail, ensure};
use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1251};

pub fn read_to_string(source: impl Read) -> Result<String> {
    let mut bytes = Vec::new();
    ascii_compatible(source)?.read_to_end(&mut bytes)?;
    Ok(Charset::default().decode(&bytes)?.into_owned())
}

/// Drops a byte order mark and turns UTF-16 into UTF-8, leaving the rest to [`Charset`].
pub fn ascii_compatible<'a>(mut source: impl Read + 'a) -> Result<Box<dyn BufRead + 'a>> {
    let mut head = Vec::new();
    source.by_ref().take(4).read_to_end(&mut head)?;
    let (encoding, mark) = match head[..] {
        [0xff, 0xfe, 0, 0] | [0, 0, _, _] | [_, 0, 0, 0] => bail!("the file is UTF-32 or binary; save it as UTF-8"),
        [0x1f, 0x8b, ..] | [b'P', b'K', 3, 4] => bail!("the file is compressed; unpack it first"),
        [0, _, ..] => (UTF_16BE, 0),
        [_, 0, ..] => (UTF_16LE, 0),
        _ => Encoding::for_bom(&head).unwrap_or((UTF_8, 0)),
    };
    let rest = BufReader::new(Cursor::new(head.split_off(mark)).chain(source));
    Ok(if encoding == UTF_8 {
        Box::new(rest)
    } else {
        let decoder = encoding.new_decoder_without_bom_handling();
        Box::new(BufReader::new(Utf16 { source: rest, decoder: Some(decoder), ready: Cursor::default() }))
    })
}

/// Converts UTF-16 to UTF-8. Unlike the usual adapters, it fails on a broken sequence instead of replacing it.
struct Utf16<R> {
    source: R,
    decoder: Option<Decoder>,
    ready: Cursor<Vec<u8>>,
}

impl<R: BufRead> Read for Utf16<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while let (true, Some(decoder)) = (self.ready.fill_buf()?.is_empty(), &mut self.decoder) {
            let input = self.source.fill_buf()?;
            let ended = input.is_empty();
            let mut text = String::with_capacity(input.len() * 2 + 8);
            let (result, used) = decoder.decode_to_string_without_replacement(input, &mut text, ended);
            if matches!(result, DecoderResult::Malformed(..)) {
                return Err(io::Error::new(io::ErrorKind::InvalidData, "the file is not valid UTF-16"));
            }
            self.source.consume(used);
            self.ready = Cursor::new(text.into_bytes());
            if ended {
                self.decoder = None;
            }
        }
        self.ready.read(out)
    }
}

/// Decodes a file piece by piece as UTF-8 or Windows-1251, and fails if its pieces are not all in the same encoding.
#[derive(Default)]
pub struct Charset(Option<&'static Encoding>);

impl Charset {
    pub fn decode<'a>(&mut self, bytes: &'a [u8]) -> Result<Cow<'a, str>> {
        let (text, encoding) = match str::from_utf8(bytes) {
            Ok(text) if text.is_ascii() => return Ok(text.into()),
            Ok(text) => (text.into(), UTF_8),
            Err(_) => (WINDOWS_1251.decode_without_bom_handling(bytes).0, WINDOWS_1251),
        };
        ensure!(
            encoding == UTF_8 || reads_as_cyrillic(&text),
            "the text is neither UTF-8 nor Windows-1251; save the file as UTF-8"
        );
        ensure!(
            *self.0.get_or_insert(encoding) == encoding,
            "the file mixes UTF-8 with another encoding; save it as UTF-8"
        );
        Ok(text)
    }
}

/// Whether text decoded as Windows-1251 looks right. Any bytes decode that way, but text in another encoding comes out
/// with odd characters, words that mix two alphabets, or inverted case.
fn reads_as_cyrillic(text: &str) -> bool {
    let is_cyrillic = |c: char| ('А'..='я').contains(&c) || "ҐґЄєІіЇїЁё".contains(c);
    let plausible = |word: &str| {
        let inverted = word.chars().next().is_some_and(char::is_lowercase)
            && word.chars().count() > 3
            && word.chars().skip(1).all(char::is_uppercase);
        word.is_ascii() || (word.chars().all(is_cyrillic) && !inverted)
    };
    let unescaped = text.replace("\\n", " ").replace("\\r", " ").replace("\\t", " ");
    text.chars().all(|c| c.is_ascii() || is_cyrillic(c) || "№«»–—’‘“”„…°±§·•©®™€\u{a0}".contains(c))
        && unescaped.split(|c: char| !c.is_alphabetic()).all(plausible)
}

/// Fills `{name}` (also written `{{name}}` or `<name>`) in one pass, so a value is never read as a placeholder.
pub fn fill(template: &str, values: &[(&str, &str)]) -> String {
    let mut filled = String::new();
    let mut rest = template;
    while let Some(first) = rest.chars().next() {
        let placeholder = [("{{", "}}"), ("{", "}"), ("<", ">")].iter().find_map(|(open, close)| {
            let (name, after) = rest.strip_prefix(open)?.split_once(close)?;
            values.iter().find(|(known, _)| *known == name).map(|(_, value)| (*value, after))
        });
        let (piece, after) = placeholder.unwrap_or_else(|| rest.split_at(first.len_utf8()));
        filled.push_str(piece);
        rest = after;
    }
    filled
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = "{\"name\": \"Клініка «Ґава» №1\"}";

    #[test]
    fn every_supported_encoding_reads_the_same() {
        let little: Vec<u8> = SAMPLE.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = SAMPLE.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let files = [
            [b"\xef\xbb\xbf", SAMPLE.as_bytes()].concat(),
            [b"\xff\xfe", &little[..]].concat(),
            [b"\xfe\xff", &big[..]].concat(),
            little,
            big,
            WINDOWS_1251.encode(SAMPLE).0.into_owned(),
        ];
        for file in files {
            assert_eq!(read_to_string(&file[..]).unwrap(), SAMPLE);
        }
    }

    #[test]
    fn other_encodings_are_refused_not_misread() {
        let koi8 = encoding_rs::KOI8_U.encode("Тестова").0;
        let cut_utf8 = &"Тестова".as_bytes()[..9];
        for file in [b"Jos\xe9", &koi8[..], cut_utf8] {
            assert!(read_to_string(file).unwrap_err().to_string().contains("save the file as UTF-8"));
        }
        assert!(read_to_string(&b"\xff\xfea\0\x00\xd8a\0"[..]).unwrap_err().to_string().contains("not valid UTF-16"));
    }

    #[test]
    fn a_value_is_never_filled_in_turn() {
        assert_eq!(fill("{a} <b> {{a}} {c}", &[("a", "{b}"), ("b", "2")]), "{b} 2 {b} {c}");
    }
}
