#![no_main]

use medevents_signature::sandbox::fuzzing::cms::{check, seeds};

libfuzzer_sys::fuzz_target!(init: medevents_fuzz::write_seeds("cms", seeds()), |input: &[u8]| check(input));
