#![no_main]

use medevents_shared::fuzzing::import_scanner::{check, seeds};

libfuzzer_sys::fuzz_target!(init: medevents_fuzz::write_seeds("import_scanner", seeds()), |input: &[u8]| check(input));
