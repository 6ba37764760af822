//! Makes a bucket's store from the `AWS_*` variables. No message here quotes a variable's value.

use std::sync::Arc;
use std::time::Duration;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Key};
use object_store::{ClientConfigKey, ObjectStore, RetryConfig};
use url::Url;

use super::variables::Variables;

/// Set to `true`, it lets the machine's metadata service be asked for credentials.
const INSTANCE_ROLE: &str = "DFZK_S3_INSTANCE_ROLE";

/// How often a download that breaks off is resumed. All other repeating is the transport's.
const RESUMPTIONS: usize = 4;

pub fn store(url: &Url) -> Result<Arc<dyn ObjectStore>, String> {
    if url.scheme() != "s3" {
        return Err("only paths, file:// and s3:// URLs are supported".into());
    }
    let is_plain = url.port().is_none() && url.username().is_empty();
    let bucket = url.host_str().filter(|bucket| is_plain && is_name(bucket)).ok_or("expected s3://BUCKET/PATH")?;
    let mut variables = Variables::from_environment()?;
    let may_ask_machine = !is_true(variables.take("AWS_EC2_METADATA_DISABLED"));
    let settings = variables.into_settings()?;
    check_credentials(&settings, may_ask_machine)?;
    check_endpoint(&settings, bucket)?;
    let retry = RetryConfig { max_retries: RESUMPTIONS, retry_timeout: Duration::MAX, ..RetryConfig::default() };
    let store = settings.with_bucket_name(bucket).with_retry(retry).build();
    Ok(Arc::new(store.map_err(|why| format!("the AWS_* variables can't be used: {why}"))?))
}

/// Left alone, the store would turn to the metadata service whenever it has no other source, and
/// would panic on a value that doesn't fit in a header.
fn check_credentials(settings: &AmazonS3Builder, may_ask_machine: bool) -> Result<(), String> {
    let has = |key| settings.get_config_value(&key).is_some();
    let values = [
        (Key::AccessKeyId, "ACCESS_KEY_ID"),
        (Key::SecretAccessKey, "SECRET_ACCESS_KEY"),
        (Key::Token, "SESSION_TOKEN"),
    ];
    for (key, name) in values {
        if settings.get_config_value(&key).is_some_and(|value| value.contains(char::is_control)) {
            return Err(format!("AWS_{name} holds a line break or another control character"));
        }
    }
    if has(Key::AccessKeyId) != has(Key::SecretAccessKey) {
        return Err("AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY must be set together".into());
    }
    let has_web_identity = !has(Key::AccessKeyId) && has(Key::WebIdentityTokenFile) && has(Key::RoleArn);
    if has(Key::RoleArn) && !has_web_identity {
        tracing::warn!("AWS_ROLE_ARN is ignored: it needs AWS_WEB_IDENTITY_TOKEN_FILE, and no AWS_ACCESS_KEY_ID");
    }
    if has_web_identity && has(Key::Endpoint) && !has(Key::StsEndpoint) {
        tracing::warn!("AWS_ENDPOINT_URL is for S3 alone: the web identity goes to AWS_ENDPOINT_URL_STS, or to Amazon");
    }
    let has_source = has(Key::AccessKeyId)
        || has_web_identity
        || has(Key::ContainerCredentialsRelativeUri)
        || (has(Key::ContainerCredentialsFullUri) && has(Key::ContainerAuthorizationTokenFile))
        || is_true(settings.get_config_value(&Key::SkipSignature));
    let wants_machine = is_true(std::env::var(INSTANCE_ROLE).ok());
    if has_source || (wants_machine && may_ask_machine) {
        return Ok(());
    }
    if wants_machine {
        return Err(format!("{INSTANCE_ROLE} asks for the metadata service, which AWS_EC2_METADATA_DISABLED forbids"));
    }
    Err(format!(
        "no S3 credentials are set\n  help: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, \
         or AWS_SKIP_SIGNATURE=true for a public bucket, or {INSTANCE_ROLE}=true for this machine's own role"
    ))
}

/// The store would panic on an address that it can't parse, and its errors quote the address.
fn check_endpoint(settings: &AmazonS3Builder, bucket: &str) -> Result<(), String> {
    if settings.get_config_value(&Key::Region).is_some_and(|region| !is_name(&region)) {
        return Err("AWS_REGION isn't the name of a region".into());
    }
    let Some(endpoint) = [Key::S3Endpoint, Key::Endpoint].iter().find_map(|key| settings.get_config_value(key)) else {
        return Ok(());
    };
    if is_true(settings.get_config_value(&Key::VirtualHostedStyleRequest)) && !endpoint.contains(bucket) {
        tracing::warn!(
            "the bucket `{bucket}` is ignored: with AWS_VIRTUAL_HOSTED_STYLE_REQUEST, the endpoint names one"
        );
    }
    let is_plain = endpoint.chars().all(|c| c.is_ascii_alphanumeric() || "-._~:/[]".contains(c));
    let allows_http = is_true(settings.get_config_value(&Key::Client(ClientConfigKey::AllowHttp)));
    match endpoint.split_once("://").filter(|(_, rest)| is_plain && !rest.starts_with('/') && Url::parse(&endpoint).is_ok()) {
        Some(("https", _)) => Ok(()),
        Some(("http", _)) if allows_http => Ok(()),
        Some(("http", _)) => {
            Err("AWS_ENDPOINT_URL is plain HTTP, which anyone on the way can read\n  help: use https://, or set AWS_ALLOW_HTTP=true"
                .into())
        }
        _ => Err("AWS_ENDPOINT_URL must look like https://HOST or https://HOST:PORT".into()),
    }
}

fn is_name(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c))
}

/// The spellings that the store itself takes for true.
fn is_true(value: Option<String>) -> bool {
    value.is_some_and(|value| ["1", "true", "on", "yes", "y"].contains(&value.to_ascii_lowercase().as_str()))
}
