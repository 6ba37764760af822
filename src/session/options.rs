//! The `zk.*` options, and the host's options that a proved query depends on.

use datafusion::common::config::{ConfigExtension, ConfigOptions};
use datafusion::common::extensions_options;
use datafusion_zk_verify::proof::MAX_JOIN_ROWS;

use crate::AsOf;
use crate::error::{Error, Result};
use crate::planner::logical;

extensions_options! {
    /// The options that `SET zk.NAME = VALUE` changes. Other crates can't name them, so only `with_proving`
    /// gives a session `zk.prove`.
    pub struct ZkOptions {
        /// Whether every query is proved. A query that can't be is then an error.
        pub prove: bool, default = false
        /// The folder or URL where `zk.prove` writes each proof. Empty for none.
        pub proof_location: String, default = String::new()
        /// Room for this many rows in each many-to-many join, if that is more than it has
        /// by itself. The proof discloses it.
        pub join_rows: usize, default = 0
        /// Whether the error of an overfull join says how many rows would do. That tells of the data.
        pub advise_join_rows: bool, default = false
        /// The instant of `now()` and `current_date` in proved queries, such as `2024-06-15T09:30:00Z`. Empty
        /// for the time at which each query is planned. The proof discloses it.
        pub as_of: String, default = String::new()
        /// The Ballista scheduler, as `df://HOST:PORT`, whose workers make each proof and see the
        /// private data. Empty to prove on this machine.
        pub cluster: String, default = String::new()
        /// The folder or URL through which the workers get the witness. Empty for this machine's
        /// temporary folder.
        pub cluster_store: String, default = String::new()
    }
}

impl ConfigExtension for ZkOptions {
    const PREFIX: &'static str = "zk";
}

impl ZkOptions {
    pub(super) fn of(options: &ConfigOptions) -> Self {
        options.extensions.get::<Self>().cloned().unwrap_or_default()
    }

    pub(super) fn instant(&self) -> Result<AsOf> {
        match self.as_of.as_str() {
            "" => Ok(AsOf::now()),
            text => text.parse().map_err(|error| Error::Input(format!("in zk.as_of, {error}"))),
        }
    }
}

/// The statement's form of `zk.join_rows`.
pub(crate) fn join_rows(setting: usize) -> Result<Option<usize>> {
    if setting > MAX_JOIN_ROWS {
        return Err(Error::Input(format!("zk.join_rows is {setting}, but can be at most {MAX_JOIN_ROWS}")));
    }
    Ok((setting > 0).then_some(setting))
}

/// Refuses a plan that the host made under options by which a verifier would read its SQL differently.
pub(super) fn check_meaning(host: &ConfigOptions) -> Result<()> {
    let meaning = |options: &ConfigOptions| {
        let parser = &options.sql_parser;
        [
            ("sql_parser.parse_float_as_decimal", parser.parse_float_as_decimal.to_string()),
            ("sql_parser.enable_ident_normalization", parser.enable_ident_normalization.to_string()),
            ("sql_parser.dialect", parser.dialect.to_string()),
            ("sql_parser.map_string_types_to_utf8view", parser.map_string_types_to_utf8view.to_string()),
            ("sql_parser.default_null_ordering", parser.default_null_ordering.clone()),
            ("sql_parser.enable_subquery_sort_elimination", parser.enable_subquery_sort_elimination.to_string()),
            ("execution.time_zone", options.execution.time_zone.clone().unwrap_or_else(|| "unset".into())),
        ]
    };
    match meaning(host).into_iter().zip(meaning(logical::options())).find(|(found, needed)| found != needed) {
        None => Ok(()),
        Some(((name, found), (_, needed))) => Err(Error::Unsupported(format!(
            "a query while `datafusion.{name}` is {found}: a verifier would read it differently\n  \
             help: make that option {needed}, or call `prove(sql)` on the session, which ignores it"
        ))),
    }
}
