//! What the fuzzers in `fuzz/` run. Each module has `check`, which panics on a fault, and the `seeds` to start from.
//! Both compare our reader with `serde_json`.

/// `serde_json` gives a key that begins so a meaning of its own, and is then no yardstick.
fn has_private_key(input: &[u8]) -> bool {
    String::from_utf8_lossy(input).contains("$serde_json")
}

pub mod strict_json {
    use serde_json::Value;

    use medevents_demo::{Chart, Example};
    use medevents_medical::base::json::strict;

    const OWN_REFUSALS: [&str; 5] = ["nested deeper than", "more than", "NUL character", "is repeated", "out of range"];

    pub fn check(input: &[u8]) {
        let (ours, theirs) = (strict::parse(input), serde_json::from_slice::<Value>(strict::without_bom(input)));
        match ours {
            _ if super::has_private_key(input) => {}
            Ok(mut value) => {
                assert_eq!(theirs.ok().as_ref(), Some(&value));
                assert_eq!(strict::parse(value.to_string().as_bytes()).ok().as_ref(), Some(&value));
                medevents_medical::base::json::walk(&mut value, &mut |inner| {
                    let keys = inner.as_object().into_iter().flat_map(|fields| fields.keys().map(String::as_str));
                    assert!(!keys.chain(inner.as_str()).any(|text| text.contains('\0')), "a NUL was let through");
                });
            }
            Err(error) => {
                let is_own = OWN_REFUSALS.iter().any(|refusal| error.to_string().contains(refusal));
                assert!(is_own || theirs.is_err(), "good JSON was refused: {error}");
            }
        }
    }

    pub fn seeds() -> Vec<Vec<u8>> {
        let examples = Example::ALL.iter().map(|example| (example.content)(Chart::DOCUMENTED).to_string());
        let awkward = ["\u{feff}[1e308, -0.0, 18446744073709551615, null]", r#"{"\u0041\ud83d\ude00": "\u0001"}"#];
        examples.chain(awkward.map(String::from)).map(String::into_bytes).collect()
    }

    #[test]
    fn the_seeds_are_read() {
        for seed in seeds() {
            check(&seed);
            assert!(strict::parse(&seed).is_ok());
        }
    }
}

pub mod import_scanner {
    use std::io::{self, Read};

    use serde_json::{Deserializer, Map, Value};

    use crate::store::import::Scanner;

    type Object = Map<String, Value>;

    /// Gives a file one byte at a time, so that every place in it is the edge of a buffer.
    struct Trickle<'a>(&'a [u8]);

    impl Read for Trickle<'_> {
        fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
            self.0.by_ref().take(1).read(out)
        }
    }

    pub fn check(input: &[u8]) {
        let found = scan(input);
        assert_eq!(found, scan(Trickle(input)), "the result depends on how the file arrives");
        assert!(found.iter().flatten().is_sorted_by_key(|(line, _)| line));
        let in_a_row = Deserializer::from_slice(input).into_iter().collect::<Result<Vec<Object>, _>>();
        if let Ok(objects) = in_a_row.or_else(|_| serde_json::from_slice(input))
            && !super::has_private_key(input)
            && !objects.iter().any(|object| object.get("data").is_some_and(Value::is_array))
        {
            let entries = found.expect("a good file is read").into_iter();
            assert_eq!(Vec::from_iter(entries.flat_map(|(_, text)| serde_json::from_str::<Object>(&text))), objects);
        }
    }

    /// `None` if the file is refused.
    fn scan(source: impl Read) -> Option<Vec<(usize, String)>> {
        let mut scanner = Scanner::new(source).ok()?;
        std::iter::from_fn(|| scanner.next_entry().transpose()).collect::<Result<_, _>>().ok()
    }

    /// Two entries, in each layout and encoding.
    pub fn seeds() -> Vec<Vec<u8>> {
        let entries = &medevents_demo::entries()[..2];
        let layouts = [format!("{}\r\n{}\n", entries[0], entries[1]), format!("{:#}", Value::from(entries))];
        let encodings = |text: &String| {
            let utf16 = |bytes: fn(u16) -> [u8; 2]| format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect();
            let windows = encoding_rs::WINDOWS_1251.encode(text).0.into_owned();
            [text.clone().into_bytes(), windows, utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)]
        };
        layouts.iter().flat_map(encodings).collect()
    }

    #[test]
    fn the_seeds_are_read() {
        for seed in seeds() {
            check(&seed);
            assert_eq!(scan(&seed[..]).map(|entries| entries.len()), Some(2));
        }
    }
}
