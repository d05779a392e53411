//! Bytes to text, in the encodings that editors and PowerShell write.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{Diagnostic, LARGE, Source, files};

/// The most that is read of one kind of file.
#[derive(Clone, Copy, Debug)]
pub struct Limit {
    pub bytes: u64,
    what: &'static str,
    help: &'static str,
}

impl Limit {
    pub const INPUT: Self =
        Self { bytes: 1 << 30, what: "1 GiB for one input", help: "Save each scope to a file of its own." };
    pub const RULES: Self = Self {
        bytes: 1 << 20,
        what: "1 MiB for a rule or config file",
        help: "Split it into several files. Policies go to --input, not to --rules.",
    };

    fn exceeded(self, name: &str) -> Diagnostic {
        Diagnostic::new("too-large", format!("{name} is over the limit of {}", self.what)).help(self.help)
    }
}

impl Source {
    pub fn open(path: &Path, limit: Limit) -> Result<Self, Diagnostic> {
        let name = files::display(path);
        let file = File::open(path).map_err(|error| files::unreadable(&name, &error))?;
        let size = file.metadata().map_or(0, |metadata| metadata.len());
        if size > limit.bytes {
            return Err(limit.exceeded(&name));
        }
        if size >= LARGE
            && let Ok(bytes) = read_in_halves(path, size)
        {
            return Self::decode(&name, bytes);
        }
        Self::read(&name, file, size, limit)
    }

    pub fn read(name: &str, mut reader: impl Read, expected: u64, limit: Limit) -> Result<Self, Diagnostic> {
        let mut bytes = Vec::new();
        // Doubling a large buffer would hold two at once. Room for the whole limit costs nothing until it is used.
        let mut step = if expected == 0 { 1 << 16 } else { expected + 1 };
        loop {
            step = step.min(limit.bytes + 1 - bytes.len() as u64);
            let grown = bytes.try_reserve_exact(usize::try_from(step).unwrap_or(usize::MAX)).map_err(io::Error::other);
            let read = grown.and_then(|()| (&mut reader).take(step).read_to_end(&mut bytes));
            match read.map_err(|error| files::unreadable(name, &error))? as u64 {
                _ if bytes.len() as u64 > limit.bytes => return Err(limit.exceeded(name)),
                read if read < step => return Self::decode(name, bytes),
                _ if bytes.len() < 64 << 20 => step = bytes.len() as u64,
                _ => step = limit.bytes,
            }
        }
    }

    /// Advice on a syntax error, if it may come of reading the file in the wrong code page.
    pub fn encoding_advice(&self) -> Option<String> {
        self.is_guessed.then(|| {
            "The file is not UTF-8, and was read as Windows-1252. If it is in another code page, save it as UTF-8."
                .into()
        })
    }

    pub fn decode(name: &str, bytes: Vec<u8>) -> Result<Self, Diagnostic> {
        decode(name, bytes).map(|(text, is_guessed)| Self { is_guessed, ..Self::new(name, text) })
    }
}

/// Most of the cost of reading a large file is the kernel making room for it, which two cores can share.
/// This fails if the file changes its size meanwhile.
fn read_in_halves(path: &Path, size: u64) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; usize::try_from(size).map_err(io::Error::other)?];
    let middle = bytes.len() / 2;
    let (front, back) = bytes.split_at_mut(middle);
    let fill = |part: &mut [u8], start: usize| {
        let mut file = File::open(path)?;
        file.seek(SeekFrom::Start(start as u64))?;
        file.read_exact(part).and_then(|()| file.read(&mut [0]))
    };
    let beyond = std::thread::scope(|scope| {
        let helper = std::thread::Builder::new().spawn_scoped(scope, || fill(back, middle))?;
        fill(front, 0).and(helper.join().unwrap_or_else(|_| Err(io::ErrorKind::Other.into())))
    })?;
    if beyond == 0 { Ok(bytes) } else { Err(io::ErrorKind::FileTooLarge.into()) }
}

/// The text, and whether its encoding is a guess.
fn decode(name: &str, mut bytes: Vec<u8>) -> Result<(String, bool), Diagnostic> {
    let refuse =
        |cause: &str| Diagnostic::new("encoding", format!("{name} {cause}")).help("Save or export it again as UTF-8.");
    let (declared, mark) = match bytes.as_slice() {
        [b'P', b'K', 3, 4, ..] => {
            return Err(Diagnostic::new("binary-input", format!("{name} is a zip archive or a binary Terraform plan"))
                .help(format!("For a plan, run `terraform show -json {name} > plan.json` and check plan.json.")));
        }
        [0x1f, 0x8b, ..] => {
            return Err(Diagnostic::new("binary-input", format!("{name} is compressed with gzip"))
                .help("Unpack it first, or pipe `gzip -dc FILE` into `--input -`."));
        }
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => return Err(refuse("is UTF-32")),
        [1..=0x7f, 0, ..] => (Some(UTF_16LE), 0),
        [0, 1..=0x7f, ..] => (Some(UTF_16BE), 0),
        other => Encoding::for_bom(other).map_or((None, 0), |(encoding, mark)| (Some(encoding), mark)),
    };
    if let Some(wide) = declared.filter(|encoding| *encoding != UTF_8) {
        return wide
            .decode_without_bom_handling_and_without_replacement(&bytes[mark..])
            .map(|text| (text.into(), false))
            .ok_or_else(|| refuse("is UTF-16 that is damaged or cut short"));
    }
    bytes.drain(..mark);
    String::from_utf8(bytes).map(|text| (text, false)).or_else(|error| {
        let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
        // Text that has already shown itself to be UTF-8 is damaged, not in a code page.
        if declared.is_some() || !valid.is_ascii() {
            let line = memchr::memchr_iter(b'\n', valid).count() + 1;
            return Err(refuse(&format!("is UTF-8 that is damaged or cut short on line {line}")));
        }
        Ok((WINDOWS_1252.decode_without_bom_handling(error.as_bytes()).0.into_owned(), true))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_supported_encoding_gives_the_same_text() {
        let text = "{\"é\": 1}";
        let wide = |order: fn(u16) -> [u8; 2], text: &str| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
        let marked = format!("\u{feff}{text}");
        for bytes in [
            text.into(),
            marked.clone().into(),
            wide(u16::to_le_bytes, &marked),
            wide(u16::to_be_bytes, &marked),
            wide(u16::to_le_bytes, text),
            wide(u16::to_be_bytes, text),
            b"{\"\xe9\": 1}".to_vec(),
        ] {
            assert_eq!(decode("a", bytes).unwrap().0, text);
        }
    }

    #[test]
    fn mixed_encodings_are_refused() {
        let error = decode("a", b"\xc3\xa9\n\xe9 ".to_vec()).unwrap_err();
        assert_eq!(error.message, "a is UTF-8 that is damaged or cut short on line 2");
    }
}
