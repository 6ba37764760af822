//! Facts that hold of a set of joined rows whatever the data, since they follow from declared keys.

use std::collections::BTreeSet;

/// Numbers that each stand for something that a joined row has: a value, or its row of some source.
pub type Values = BTreeSet<usize>;

/// Joined rows that agree on the first set, and have no NULL there, agree on the second.
type Dependency = (Values, Values);

/// One use of a table, or the groups of a view.
#[derive(Clone)]
pub struct Source {
    pub name: String,
    pub row: usize,
    pub is_protected: bool,
    /// An outer join may leave a joined row without any row of this source.
    pub is_padded: bool,
}

#[derive(Clone)]
pub struct TracedColumn {
    pub value: usize,
    /// This value, and all those that it is computed from.
    pub made_of: Values,
    /// The rows that those are stored in.
    pub sources: Values,
    /// The table column that this is a copy of, and those that its foreign keys refer to.
    pub copies: BTreeSet<(String, usize)>,
    /// Whether it is stored, or computed by the owner.
    pub is_owners: bool,
}

#[derive(Clone, Default)]
pub struct Facts {
    pub sources: Vec<Source>,
    /// Sets of values that tell which row of a protected table is meant, with that table's name.
    pub identifiers: Vec<(Values, String)>,
    /// Values that a condition has shown not to be NULL.
    pub not_null: Values,
    pub dependencies: Vec<Dependency>,
    /// Those that hold only of the rows for which a left join found a partner.
    pub where_matched: Vec<Dependency>,
    /// How many numbers are taken.
    pub count: usize,
}

impl Facts {
    /// The new source's row, and its columns.
    pub fn add_source(&mut self, name: &str, is_protected: bool, columns: usize) -> (usize, Vec<TracedColumn>) {
        let row = self.fresh();
        self.sources.push(Source { name: name.into(), row, is_protected, is_padded: false });
        self.identifiers.extend(is_protected.then(|| (Values::from([row]), name.into())));
        let values: Vec<_> = (0..columns).map(|_| self.fresh()).collect();
        self.settle([row], values.iter().copied());
        let column = |value| {
            let (made_of, sources) = (Values::from([value]), Values::from([row]));
            TracedColumn { value, made_of, sources, copies: BTreeSet::new(), is_owners: true }
        };
        (row, values.into_iter().map(column).collect())
    }

    pub fn computed(&mut self, inputs: &[&TracedColumn], is_owners: bool) -> TracedColumn {
        let value = self.fresh();
        let sources: Values = inputs.iter().flat_map(|input| &input.sources).copied().collect();
        // An expression can give a value for a row that isn't there, which would count as one more.
        if !self.sources.iter().any(|source| source.is_padded && sources.contains(&source.row)) {
            self.settle(inputs.iter().map(|input| input.value), [value]);
        }
        let made_of = inputs.iter().flat_map(|input| &input.made_of).copied().chain([value]).collect();
        TracedColumn { value, made_of, sources, copies: BTreeSet::new(), is_owners }
    }

    pub fn settle(&mut self, given: impl IntoIterator<Item = usize>, settled: impl IntoIterator<Item = usize>) {
        self.dependencies.push((given.into_iter().collect(), settled.into_iter().collect()));
    }

    /// All that joined rows agree on if they agree on `given`.
    pub fn settled_by(&self, given: impl IntoIterator<Item = usize>) -> Values {
        closure(Values::from_iter(given), self.dependencies.iter().collect())
    }

    /// All that `given` tells of at least some of the joined rows.
    pub fn told_by(&self, given: impl IntoIterator<Item = usize>) -> Values {
        closure(Values::from_iter(given), self.dependencies.iter().chain(&self.where_matched).collect())
    }

    /// Whether every joined row has its own row of `source`, so that counting the one counts the other.
    pub fn appears_once(&self, source: &Source) -> bool {
        let settled = self.settled_by([source.row]);
        !source.is_padded && self.sources.iter().all(|other| settled.contains(&other.row))
    }

    fn fresh(&mut self) -> usize {
        self.count += 1;
        self.count
    }
}

fn closure(mut known: Values, mut unused: Vec<&Dependency>) -> Values {
    loop {
        let ready: Vec<_> = unused.extract_if(.., |(given, _)| given.is_subset(&known)).collect();
        if ready.is_empty() {
            return known;
        }
        known.extend(ready.into_iter().flat_map(|(_, settled)| settled));
    }
}
