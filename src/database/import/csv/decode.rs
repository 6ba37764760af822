//! From a file's bytes to its text.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::Remark;

/// How the files begin that people take for CSV.
const SIGNATURES: [(&[u8], &str); 6] = [
    (b"PK\x03\x04", "a workbook or a zip archive"),
    (b"\xD0\xCF\x11\xE0", "an Excel workbook"),
    (b"\x1F\x8B", "compressed with gzip"),
    (b"PAR1\x15", "a Parquet file"),
    (b"\xFF\xFE\0\0", "UTF-32"),
    (b"\0\0\xFE\xFF", "UTF-32"),
];
const DETECTED_BYTES: usize = 1 << 20;

/// Nothing is ever replaced: a byte that the encoding doesn't have is an error.
pub fn decode<'a>(bytes: &'a [u8], label: Option<&str>, remarks: &mut Vec<Remark>) -> Result<Cow<'a, str>, Remark> {
    if let Some((_, what)) = SIGNATURES.iter().find(|(signature, _)| bytes.starts_with(signature)) {
        return Err(Remark::new(format!("it is {what}, not text that can be read here")));
    }
    let named = label.and_then(|label| Encoding::for_label(label.as_bytes()));
    let (encoding, start) = match (Encoding::for_bom(bytes), named, unmarked_utf16(bytes)) {
        (Some(marked), ..) => marked,
        (_, _, Some(wide)) => (wide, 0),
        (_, Some(named), _) if !named.is_ascii_compatible() => (named, 0),
        _ if str::from_utf8(bytes).is_ok() => (UTF_8, 0),
        (_, Some(named), _) => (named, 0),
        _ => (detect(bytes, remarks)?, 0),
    };
    let bytes = &bytes[start..];
    encoding.decode_without_bom_handling_and_without_replacement(bytes).ok_or_else(|| {
        let text = encoding.decode_without_bom_handling(bytes).0;
        let line = text.split('\u{fffd}').next().unwrap_or_default().matches('\n').count() + 1;
        Remark::new(format!("line {line} isn't valid {}", encoding.name()))
    })
}

/// Most of a table is ASCII, whose every other byte is zero in UTF-16.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = &bytes.as_chunks::<2>().0[..(bytes.len() / 2).min(256)];
    let mostly = |zero: usize| 2 * pairs.iter().filter(|pair| pair[zero] == 0 && pair[1 - zero] != 0).count();
    [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|(zero, _)| mostly(*zero) > pairs.len()).map(|(_, wide)| wide)
}

/// Only Windows-1252 is taken on a guess. Any other guess is offered to the owner.
fn detect(bytes: &[u8], remarks: &mut Vec<Remark>) -> Result<&'static Encoding, Remark> {
    let start = Encoding::ascii_valid_up_to(bytes).saturating_sub(64);
    let sample = &bytes[start..bytes.len().min(start + DETECTED_BYTES)];
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(sample, start + sample.len() == bytes.len());
    let guess = detector.guess(None, Utf8Detection::Deny);
    let is_western = guess.decode_without_bom_handling(sample).0 == WINDOWS_1252.decode_without_bom_handling(sample).0;

    let line = bytes[..Encoding::utf8_valid_up_to(bytes)].iter().filter(|&&byte| byte == b'\n').count() + 1;
    let (mut valid, mut invalid) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        valid += chunk.valid().chars().filter(|letter| !letter.is_ascii()).count();
        invalid += usize::from(!chunk.invalid().is_empty());
    }
    if valid >= invalid || is_western && valid > 0 {
        let why = format!("its encoding is mixed: parts of it are UTF-8, but line {line} isn't");
        return Err(Remark::new(why).help("if all of it has one other encoding", "encoding", "NAME"));
    }
    if !is_western {
        let why = format!("line {line} isn't UTF-8, and the encoding isn't certain: it may be {}", guess.name());
        let why = Remark::new(why).help("if so", "encoding", guess.name());
        return Err(why.help("if it is Western European", "encoding", WINDOWS_1252.name()));
    }
    remarks.push(Remark::new("it isn't UTF-8, and is read as windows-1252").help("if not", "encoding", "NAME"));
    Ok(WINDOWS_1252)
}
