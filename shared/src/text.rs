//! Decodes the text files that people bring.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;

/// How much of a file the detector sees.
const SAMPLE_BYTES: usize = 64 << 10;

pub fn read_to_string(source: impl Read) -> io::Result<String> {
    io::read_to_string(Decoded::new(source))
}

/// A stream as UTF-8. A byte order mark names its encoding, and without one `chardetng` does. Bytes that were taken for
/// UTF-8 pass unchanged, so the reader notices any that are broken.
pub struct Decoded<'a> {
    source: Box<dyn BufRead + 'a>,
    /// `None` while all has been ASCII, which tells the detector nothing.
    encoding: Option<&'static Encoding>,
}

impl<'a> Decoded<'a> {
    pub fn new(source: impl Read + 'a) -> Self {
        let unmarked = DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(source);
        Self { source: Box::new(BufReader::new(unmarked)), encoding: None }
    }

    /// The name of the encoding, if it has turned out not to be Unicode.
    pub fn legacy_encoding(&self) -> Option<&'static str> {
        self.encoding.filter(|encoding| *encoding != UTF_8).map(Encoding::name)
    }

    fn detect(&mut self) -> io::Result<()> {
        let (mut sample, mut detector) = (Vec::new(), EncodingDetector::new(Iso2022JpDetection::Deny));
        self.source.by_ref().take(SAMPLE_BYTES as u64).read_to_end(&mut sample)?;
        detector.feed(&sample, sample.len() < SAMPLE_BYTES);
        self.encoding = Some(detector.guess(Some(b"ua"), Utf8Detection::Allow));
        let rest = Cursor::new(sample).chain(std::mem::replace(&mut self.source, Box::new(io::empty())));
        let legacy = self.encoding.filter(|encoding| *encoding != UTF_8);
        self.source =
            Box::new(BufReader::new(DecodeReaderBytesBuilder::new().encoding(legacy).bom_sniffing(false).build(rest)));
        Ok(())
    }
}

impl Read for Decoded<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.encoding.is_none() {
            match Encoding::ascii_valid_up_to(self.source.fill_buf()?) {
                0 => self.detect()?,
                ascii => return self.source.by_ref().take(ascii as u64).read(out),
            }
        }
        self.source.read(out)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = "{\"name\": \"Клініка Світанок, їдальня\"}";

    #[test]
    fn every_encoding_reads_the_same_however_late_its_first_letter_comes() {
        for text in [SAMPLE.to_owned(), " ".repeat(3 * SAMPLE_BYTES) + &SAMPLE.repeat(SAMPLE_BYTES / 10)] {
            let marked = format!("\u{feff}{text}");
            let utf16 = |bytes: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(bytes).collect();
            for (file, legacy) in [
                (text.clone().into_bytes(), None),
                (marked.clone().into_bytes(), None),
                (utf16(u16::to_le_bytes), None),
                (utf16(u16::to_be_bytes), None),
                (encoding_rs::WINDOWS_1251.encode(&text).0.into_owned(), Some("windows-1251")),
                (encoding_rs::KOI8_U.encode(&text).0.into_owned(), Some("KOI8-U")),
            ] {
                let mut decoded = Decoded::new(&file[..]);
                assert!(io::read_to_string(&mut decoded).unwrap() == text, "{legacy:?}");
                assert_eq!(decoded.legacy_encoding(), legacy);
            }
        }
    }

    #[test]
    fn utf8_that_breaks_later_is_refused() {
        let file = [SAMPLE.repeat(SAMPLE_BYTES).as_bytes(), b"\xd2\xe5\xf1\xf2"].concat();
        assert_eq!(read_to_string(&file[..]).unwrap_err().kind(), io::ErrorKind::InvalidData);
    }
}
