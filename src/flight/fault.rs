//! Why a call failed, in a word that the log and the client both get.

use tonic::metadata::MetadataValue;
use tonic::{Code, Status};

const OUTCOME_TRAILER: &str = "dfzk-outcome";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    Unauthenticated,
    Refused,
    RateLimited,
    Invalid,
    NoAnswer,
    OtherVersion,
    Busy,
    TooLarge,
    Failed,
}

/// In the order of the variants.
const FAULTS: [(Fault, &str, Code); 9] = [
    (Fault::Unauthenticated, "unauthenticated", Code::Unauthenticated),
    (Fault::Refused, "refused", Code::PermissionDenied),
    (Fault::RateLimited, "rate-limited", Code::ResourceExhausted),
    (Fault::Invalid, "invalid", Code::InvalidArgument),
    (Fault::NoAnswer, "no-answer", Code::InvalidArgument),
    (Fault::OtherVersion, "other-version", Code::FailedPrecondition),
    (Fault::Busy, "busy", Code::Unavailable),
    (Fault::TooLarge, "too-large", Code::ResourceExhausted),
    (Fault::Failed, "failed", Code::Internal),
];

impl Fault {
    pub fn word(self) -> &'static str {
        FAULTS[self as usize].1
    }

    pub fn says(self, message: impl Into<String>) -> Status {
        // The text travels in a header, and may quote a long query. Clients drop headers past 8 kB.
        let mut message = message.into();
        if message.len() > 1500 {
            message.truncate(message.floor_char_boundary(1500));
            message.push_str("...");
        }
        let mut status = Status::new(FAULTS[self as usize].2, message);
        status.metadata_mut().insert(OUTCOME_TRAILER, MetadataValue::from_static(self.word()));
        status
    }

    /// `None` for a failure of gRPC itself.
    pub fn of(status: &Status) -> Option<Self> {
        let word = status.metadata().get(OUTCOME_TRAILER)?;
        FAULTS.iter().find(|(_, known, _)| word == *known).map(|(fault, ..)| *fault)
    }
}
