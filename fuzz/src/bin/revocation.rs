#![no_main]

use medevents_signature::sandbox::fuzzing::revocation::{check, seeds};

libfuzzer_sys::fuzz_target!(init: medevents_fuzz::write_seeds("revocation", seeds()), |input: &[u8]| check(input));
