#![no_main]

use medevents_shared::fuzzing::strict_json::{check, seeds};

libfuzzer_sys::fuzz_target!(init: medevents_fuzz::write_seeds("strict_json", seeds()), |input: &[u8]| check(input));
