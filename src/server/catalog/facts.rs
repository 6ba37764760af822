//! Flight SQL's facts about a server and its SQL.
//!
//! Arrow's JDBC driver fails on a fact that is missing or has another type than it expects. Where it differs from
//! the protocol's comments, as in the level of outer joins and the default isolation, its reading is followed.

use std::collections::BTreeMap;

use arrow_flight::error::FlightError;
use arrow_flight::sql::SqlInfo::{self, *};
use arrow_flight::sql::metadata::{SqlInfoData, SqlInfoDataBuilder};
use arrow_flight::sql::{self as kinds, SqlSupportedSubqueries as Subqueries};

use crate::planner::logical::MAX_QUERY_BYTES;

const TEXTS: [(SqlInfo, &str); 9] = [
    (FlightSqlServerName, env!("CARGO_PKG_NAME")),
    (FlightSqlServerVersion, env!("CARGO_PKG_VERSION")),
    (FlightSqlServerArrowVersion, arrow::ARROW_VERSION),
    (SqlIdentifierQuoteChar, "\""),
    (SqlSearchStringEscape, "\\"),
    (SqlExtraNameCharacters, ""),
    (SqlSchemaTerm, "schema"),
    (SqlProcedureTerm, "procedure"),
    (SqlCatalogTerm, "catalog"),
];

const WORDS: [(SqlInfo, &str); 5] = [
    (SqlKeywords, "ILIKE LIMIT OFFSET PROVE QUALIFY"),
    (SqlNumericFunctions, "abs ceil floor power round signum sqrt trunc"),
    (
        SqlStringFunctions,
        "bit_length btrim character_length chr concat concat_ws contains ends_with initcap left lower lpad ltrim \
         octet_length regexp_like regexp_replace repeat replace reverse right rpad rtrim split_part starts_with strpos \
         substr translate upper",
    ),
    (SqlSystemFunctions, "coalesce greatest least nullif nvl"),
    (
        SqlDatetimeFunctions,
        "age current_date current_time date_part date_trunc make_date make_interval make_timestamp now timezone \
         to_char to_date to_local_time to_timestamp",
    ),
];

const TRUE: [SqlInfo; 13] = [
    FlightSqlServerReadOnly,
    FlightSqlServerSql,
    SqlAllTablesAreSelectable,
    SqlSupportsColumnAliasing,
    SqlNullPlusNullIsNull,
    SqlSupportsTableCorrelationNames,
    SqlSupportsExpressionsInOrderBy,
    SqlSupportsOrderByUnrelated,
    SqlSupportsLikeEscapeClause,
    SqlSupportsNonNullableColumns,
    SqlCatalogAtStart,
    SqlCorrelatedSubqueriesSupported,
    SqlMaxRowSizeIncludesBlobs,
];

const FALSE: [SqlInfo; 19] = [
    FlightSqlServerSubstrait,
    FlightSqlServerCancel,
    FlightSqlServerBulkIngestion,
    FlightSqlServerIngestTransactionsSupported,
    SqlDdlCatalog,
    SqlDdlSchema,
    SqlDdlTable,
    SqlSupportsDifferentTableCorrelationNames,
    SqlSupportsIntegrityEnhancementFacility,
    SqlSelectForUpdateSupported,
    SqlStoredProceduresSupported,
    SqlTransactionsSupported,
    SqlDataDefinitionCausesTransactionCommit,
    SqlDataDefinitionsInTransactionsIgnored,
    SqlBatchUpdatesSupported,
    SqlSavepointsSupported,
    SqlNamedParametersSupported,
    SqlLocatorsUpdateCopy,
    SqlStoredFunctionsUsingCallSyntaxSupported,
];

const READ_ONLY: i32 = 1 << kinds::SqlSupportedResultSetConcurrency::SqlResultSetConcurrencyReadOnly as i32;

/// Each is a choice, or a set of them as bits.
const CHOICES: [(SqlInfo, i32); 21] = [
    (FlightSqlServerTransaction, kinds::SqlSupportedTransaction::None as i32),
    (FlightSqlServerStatementTimeout, 0),
    (FlightSqlServerTransactionTimeout, 0),
    (SqlIdentifierCase, kinds::SqlSupportedCaseSensitivity::SqlCaseSensitivityLowercase as i32),
    // No choice says that case matters.
    (SqlQuotedIdentifierCase, kinds::SqlSupportedCaseSensitivity::SqlCaseSensitivityUnknown as i32),
    (SqlNullOrdering, kinds::SqlNullOrdering::SqlNullsSortedHigh as i32),
    (SqlSupportedGroupBy, up_to(kinds::SqlSupportedGroupBy::SqlGroupByBeyondSelect as i32)),
    (SqlSupportedGrammar, up_to(kinds::SupportedSqlGrammar::SqlMinimumGrammar as i32)),
    // Entry level.
    (SqlAnsi92SupportedLevel, 1),
    (SqlOuterJoinsSupportLevel, up_to(kinds::SqlOuterJoinsSupportLevel::SqlFullOuterJoins as i32) & !1),
    (SqlSchemasSupportedActions, 0),
    (SqlCatalogsSupportedActions, 0),
    (SqlSupportedPositionedCommands, 0),
    (SqlSupportedSubqueries, up_to(Subqueries::SqlSubqueriesInQuantifieds as i32)),
    (SqlSupportedUnions, up_to(kinds::SqlSupportedUnions::SqlUnionAll as i32)),
    (SqlSupportedTransactionsIsolationLevels, up_to(kinds::SqlTransactionIsolationLevel::SqlTransactionNone as i32)),
    (SqlSupportedResultSetTypes, 1 << kinds::SqlSupportedResultSetType::SqlResultSetTypeForwardOnly as i32),
    (SqlSupportedConcurrenciesForResultSetUnspecified, READ_ONLY),
    (SqlSupportedConcurrenciesForResultSetForwardOnly, READ_ONLY),
    (SqlSupportedConcurrenciesForResultSetScrollSensitive, 0),
    (SqlSupportedConcurrenciesForResultSetScrollInsensitive, 0),
];

/// The set of the choices from the first to `last`.
const fn up_to(last: i32) -> i32 {
    (2 << last) - 1
}

pub fn all() -> Result<SqlInfoData, FlightError> {
    let mut facts = SqlInfoDataBuilder::new();
    // Zero is a limit that isn't known, or no isolation. Later entries replace these.
    (SqlMaxBinaryLiteralLength as u32..=SqlDefaultTransactionIsolation as u32)
        .for_each(|name| facts.append(name, 0i64));
    facts.append(SqlMaxStatementLength, MAX_QUERY_BYTES as i64);
    TEXTS.into_iter().for_each(|(name, text)| facts.append(name, text));
    WORDS.into_iter().for_each(|(name, words)| facts.append(name, Vec::from_iter(words.split(' ').map(String::from))));
    TRUE.into_iter().for_each(|name| facts.append(name, true));
    FALSE.into_iter().for_each(|name| facts.append(name, false));
    CHOICES.into_iter().for_each(|(name, choice)| facts.append(name, choice));
    // There is no function CONVERT.
    facts.append(SqlSupportsConvert, BTreeMap::<i32, Vec<i32>>::new());
    facts.build()
}
