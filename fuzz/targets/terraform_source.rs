#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    pimlint::fuzzing::terraform_source(bytes);
});
