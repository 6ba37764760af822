//! What a store means by an answer that is no success.

use std::fmt;
use std::time::Duration;

use object_store::client::HttpResponse;

/// How much of an answer's own text is shown.
const SHOWN_CHARS: usize = 300;

pub struct Refusal {
    status: u16,
    /// Such as `SlowDown`. The answer to a `HEAD` has none.
    code: Option<String>,
    /// Never a whole error document, in which Amazon repeats the session token.
    pub text: String,
    pub retry_after: Duration,
}

impl Refusal {
    pub fn new(response: &HttpResponse, body: &[u8]) -> Self {
        let body = String::from_utf8_lossy(body);
        let element = |name: &str| Some(body.split_once(&format!("<{name}>"))?.1.split_once('<')?.0);
        let header = |name: &str| response.headers().get(name)?.to_str().ok();
        let text = match (element("Code"), element("Message")) {
            (Some(code), Some(message)) => format!("{code}: {message}"),
            (Some(code), None) => code.into(),
            (None, _) => body.to_string(),
        };
        let mut text: String = Vec::from_iter(text.split_whitespace()).join(" ").chars().take(SHOWN_CHARS).collect();
        let (status, code) = (response.status().as_u16(), element("Code").map(String::from));
        if let Some(region) = header("x-amz-bucket-region")
            && (status == 301 || code.as_deref() == Some("AuthorizationHeaderMalformed"))
        {
            text.push_str(&format!("\n  help: set AWS_REGION={region}"));
        }
        let retry_after = Duration::from_secs(header("retry-after").and_then(|wait| wait.parse().ok()).unwrap_or(0));
        Self { status, code, text, retry_after }
    }

    /// Whether S3's documentation asks for another attempt.
    pub fn is_passing(&self) -> bool {
        matches!(
            (self.status, self.code.as_deref()),
            (408 | 429 | 500 | 502.., _)
                | (400, Some("RequestTimeout" | "IncompleteBody"))
                | (409, Some("ConditionalRequestConflict" | "OperationAborted"))
        )
    }

    /// Whether it tells of the file that was asked for. A missing bucket and a wrong key have the same statuses
    /// as a missing and a forbidden file, and must not be taken for those.
    pub fn is_about_the_file(&self) -> bool {
        match self.status {
            403 => self.code.as_deref().is_none_or(|code| code == "AccessDenied"),
            404 => self.code.as_deref() != Some("NoSuchBucket"),
            409 => !self.is_passing(),
            status => matches!(status, 304 | 412 | 416),
        }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the store answered {}{}{}", self.status, if self.text.is_empty() { "" } else { " " }, self.text)
    }
}
