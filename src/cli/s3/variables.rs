//! The `AWS_*` variables. Each one is used, refused or warned of. No message here quotes a secret.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Key};
use object_store::{Certificate, ClientOptions};

use super::transport::Patience;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);
const LONGEST_TIMEOUT: Duration = Duration::from_secs(365 * 24 * 3600);
const ENCRYPTION: &str = "AWS_SERVER_SIDE_ENCRYPTION";

/// A name of the AWS tools, and the one that `object_store` has for it.
const SYNONYMS: [(&str, &str); 2] =
    [("AWS_SECURITY_TOKEN", "AWS_SESSION_TOKEN"), ("AWS_EC2_METADATA_SERVICE_ENDPOINT", "AWS_METADATA_ENDPOINT")];

/// How the names begin, after `AWS_`, of those that ask nothing of a client of S3.
const UNRELATED: [&str; 13] = [
    "ACCOUNT_ID",
    "BATCH_",
    "CLI_",
    "CREDENTIAL_EXPIRATION",
    "DEFAULT_OUTPUT",
    "ENDPOINT_URL_",
    "EXECUTION_ENV",
    "LAMBDA_",
    "PAGER",
    "SESSION_EXPIRATION",
    "STS_REGIONAL_ENDPOINTS",
    "VAULT",
    "XRAY_",
];

/// Those that haven't been used yet. An empty one counts as unset.
pub struct Variables(BTreeMap<String, String>);

impl Variables {
    pub fn from_environment() -> Result<Self, String> {
        let mut all = BTreeMap::new();
        for (name, value) in std::env::vars_os().filter(|(_, value)| !value.is_empty()) {
            if let Some(name) = name.to_str().filter(|name| name.starts_with("AWS_")) {
                all.insert(name.to_owned(), value.into_string().map_err(|_| format!("{name} isn't UTF-8 text"))?);
            }
        }
        for (theirs, ours) in SYNONYMS {
            if let Some(value) = all.remove(theirs) {
                all.entry(ours.into()).or_insert(value);
            }
        }
        Ok(Self(all))
    }

    pub fn take(&mut self, name: &str) -> Option<String> {
        self.0.remove(name)
    }

    /// The settings that all the remaining variables make. `AWS_REGION` overrides `AWS_DEFAULT_REGION`.
    pub fn into_settings(mut self) -> Result<AmazonS3Builder, String> {
        self.settle_encryption()?;
        let mut settings =
            AmazonS3Builder::new().with_client_options(self.authorities()?).with_http_connector(self.patience()?);
        let mut names = HashMap::new();
        for (name, value) in &self.0 {
            let Ok(key) = name.to_ascii_lowercase().parse::<Key>() else {
                warn_of_unused(name);
                continue;
            };
            if let Some(other) = names.insert(key, name).filter(|&other| self.0[other] != *value) {
                tracing::warn!("{other} is ignored, since {name} is set too");
            }
            settings = settings.with_config(key, value);
        }
        Ok(settings)
    }

    /// `object_store` drops a key unless the kind of encryption that takes it is named too.
    fn settle_encryption(&mut self) -> Result<(), String> {
        for (key, kind) in [("AWS_SSE_KMS_KEY_ID", "aws:kms"), ("AWS_SSE_CUSTOMER_KEY_BASE64", "sse-c")] {
            if self.0.contains_key(key) && !self.0.entry(ENCRYPTION.into()).or_insert(kind.into()).starts_with(kind) {
                return Err(format!(
                    "{key} is set, but so is another kind of encryption\n  \
                     help: unset it, or set {ENCRYPTION}={kind} and no other key"
                ));
            }
        }
        if self.0.get(ENCRYPTION).is_none_or(|kind| kind == "sse-c")
            && self.take("AWS_SSE_BUCKET_KEY_ENABLED").is_some()
        {
            tracing::warn!("AWS_SSE_BUCKET_KEY_ENABLED is ignored without {ENCRYPTION}=aws:kms");
        }
        Ok(())
    }

    fn authorities(&mut self) -> Result<ClientOptions, String> {
        let Some(path) = self.take("AWS_CA_BUNDLE") else { return Ok(ClientOptions::new()) };
        let pem = std::fs::read(path).map_err(|why| format!("can't read the file that AWS_CA_BUNDLE names: {why}"))?;
        let found = Certificate::from_pem_bundle(&pem).ok().filter(|found| !found.is_empty());
        let found = found.ok_or("the file that AWS_CA_BUNDLE names isn't a list of certificates in PEM")?;
        Ok(found.into_iter().fold(ClientOptions::new(), ClientOptions::with_root_certificate))
    }

    fn patience(&mut self) -> Result<Patience, String> {
        let silence = self.take("AWS_TIMEOUT").map_or(Ok(DEFAULT_TIMEOUT), |text| {
            let time = humantime::parse_duration(&text).ok().filter(|time| !time.is_zero());
            time.ok_or_else(|| format!("AWS_TIMEOUT is `{text}`, but must be a time such as 30s or 2m"))
        })?;
        let attempts = self.take("AWS_MAX_ATTEMPTS").map(|text| {
            text.parse().ok().filter(|&count| count > 0).ok_or("AWS_MAX_ATTEMPTS must be a whole number, at least 1")
        });
        Ok(Patience { silence: silence.min(LONGEST_TIMEOUT), attempts: attempts.transpose()? })
    }
}

fn warn_of_unused(name: &str) {
    match name.trim_start_matches("AWS_") {
        "PROFILE" | "DEFAULT_PROFILE" | "CONFIG_FILE" | "SHARED_CREDENTIALS_FILE" => tracing::warn!(
            "{name} is ignored, since dfzk reads no profiles: \
             `aws configure export-credentials --format env` gives one's credentials as variables"
        ),
        "USE_FIPS_ENDPOINT" | "USE_DUALSTACK_ENDPOINT" => {
            tracing::warn!("{name} is ignored: give that endpoint as AWS_ENDPOINT_URL");
        }
        rest if UNRELATED.iter().any(|start| rest.starts_with(start)) => {}
        _ => tracing::warn!("{name} is ignored, since dfzk has no such setting"),
    }
}
