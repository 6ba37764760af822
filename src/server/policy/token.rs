//! Bearer tokens, of which only a hash is kept.

use std::collections::BTreeSet;
use std::fmt;

use subtle::{ConditionallySelectable, ConstantTimeEq};

const MIN_LENGTH: usize = 20;
const MIN_DIFFERENT: usize = 8;

/// Hashes have one length, so comparing them tells nothing of a token's.
#[derive(Clone)]
pub struct Token(blake2b_simd::Hash);

impl Token {
    pub fn new(text: &str) -> Self {
        Self(blake2b_simd::Params::new().hash_length(32).personal(b"dfzk token").hash(text.as_bytes()))
    }

    /// Compares with every one of `tokens`, in constant time.
    pub fn position_in<'a>(&self, tokens: impl Iterator<Item = &'a Self>) -> Option<usize> {
        let mut found = 0u64;
        for (number, token) in (1..).zip(tokens) {
            found.conditional_assign(&number, self.0.as_bytes().ct_eq(token.0.as_bytes()));
        }
        usize::try_from(found).ok()?.checked_sub(1)
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Token").finish_non_exhaustive()
    }
}

/// What is wrong with `text` as a token, without showing any of it.
pub fn weakness(text: &str) -> Option<String> {
    if !text.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Some("a token must be printable ASCII without spaces, to fit in a header".into());
    }
    (text.len() < MIN_LENGTH || BTreeSet::from_iter(text.bytes()).len() < MIN_DIFFERENT).then(|| {
        format!(
            "the token is too easy to guess: it needs {MIN_LENGTH} characters, {MIN_DIFFERENT} of them different\n  \
             help: make one with `openssl rand -hex 24`"
        )
    })
}
