//! The output of an operator: rows, their columns, and the public facts that make later work cheaper.

pub mod codes;

use std::collections::BTreeMap;

use arrow::datatypes::DataType;

use super::value::Value;
use crate::chips::link::Link;
use crate::circuit::{Builder, Cells, Rows, SheetId, Witness, exprs};

#[derive(Clone, Debug)]
pub struct Relation {
    pub rows: Rows,
    pub columns: Vec<Slot>,
    pub keys: Vec<Key>,
    pub hops: Vec<Hop>,
    /// The order that the rows are owed. Only a limit or the result acts on it.
    pub order: Vec<SortKey>,
}

/// A column of a relation. One that lies across a link costs nothing until something reads it.
#[derive(Clone, Debug)]
pub enum Slot {
    Here(Value),
    Across(Box<(Link, Slot)>),
}

/// No two live rows agree on these slots.
#[derive(Clone, Debug)]
pub struct Key {
    pub slots: Vec<Slot>,
    /// Whether that holds of NULLs too, as it does for groups but not for a `UNIQUE` column.
    pub covers_nulls: bool,
    /// If it holds for every row of the sheet that any relation could have live: those rows.
    pub whole_sheet: Option<Rows>,
}

/// Every live row has one partner, which is a live row of `home`. What depends on the partner alone
/// can be computed there, usually on fewer lanes.
#[derive(Clone, Debug)]
pub struct Hop {
    pub link: Link,
    /// Its columns are left out.
    pub home: Relation,
    /// Pairs of slots, here and at home, that are equal.
    pub equal: Vec<(Slot, Slot)>,
}

#[derive(Clone, Debug)]
pub struct SortKey {
    pub slot: Slot,
    pub descending: bool,
    pub nulls_first: bool,
}

impl Relation {
    pub fn new(rows: Rows, columns: Vec<Slot>) -> Self {
        Self { rows, columns, keys: Vec::new(), hops: Vec::new(), order: Vec::new() }
    }

    /// A relation in the circuit's single row.
    pub fn single_row(builder: &mut Builder, columns: Vec<Slot>) -> Self {
        let rows = builder.single_row();
        let key = Key { slots: Vec::new(), covers_nulls: true, whole_sheet: Some(rows.clone()) };
        Self { keys: vec![key], ..Self::new(rows, columns) }
    }

    /// The rows of `source`, seen from the other end of a link.
    pub fn across(link: Link, source: &Self) -> Self {
        let hop = Hop::new(link, source, Vec::new());
        let columns = source.columns.iter().map(|slot| hop.reach(slot)).collect();
        Self { hops: vec![hop.clone()], ..Self::new(hop.link.from, columns) }
    }

    /// Takes the keys and the order of `source`, whose rows these are one to one.
    pub fn take_facts_of(&mut self, source: &Self, reach: impl Fn(&Slot) -> Slot) {
        self.keys = source.keys.iter().map(|key| key.reached_by(&reach)).collect();
        self.order = SortKey::reached_by(&source.order, reach);
    }

    /// The same facts about the same rows, with other columns.
    pub fn with_columns(&self, columns: Vec<Slot>) -> Self {
        Self { rows: self.rows.clone(), columns, keys: self.keys.clone(), hops: self.hops.clone(), order: Vec::new() }
    }

    /// The same rows for another place in the plan. A join may pair a row of one use with any row of the other, so
    /// their values must not pass for cells of one row: each scan gets a new number.
    pub fn second_use(&self, scan_count: &mut usize) -> Self {
        let (mut copy, mut numbers) = (self.clone(), BTreeMap::new());
        copy.visit_slots(&mut |slot| {
            if let Some(origin) = &mut slot.source_mut().origin {
                let next = *scan_count + numbers.len();
                origin.scan = *numbers.entry(origin.scan).or_insert(next);
            }
        });
        *scan_count += numbers.len();
        copy
    }

    fn visit_slots(&mut self, visit: &mut dyn FnMut(&mut Slot)) {
        let in_keys = self.keys.iter_mut().flat_map(|key| &mut key.slots);
        self.columns
            .iter_mut()
            .chain(in_keys)
            .chain(self.order.iter_mut().map(|key| &mut key.slot))
            .for_each(&mut *visit);
        for hop in &mut self.hops {
            hop.equal.iter_mut().flat_map(|(here, at_home)| [here, at_home]).for_each(&mut *visit);
            hop.home.visit_slots(visit);
        }
    }

    /// Adds the hops of another relation, in which all these rows are live too.
    ///
    /// Where both have one link, the partner is live in both homes. A value that either has computed there means
    /// nothing on its other rows, so the home becomes the rows that they share.
    pub fn add_hops(&mut self, builder: &mut Builder, hops: &[Hop]) {
        for hop in hops {
            let Some(own) = self.hops.iter_mut().find(|own| own.link == hop.link) else {
                self.hops.push(hop.clone());
                continue;
            };
            if own.home.rows.live != hop.home.rows.live {
                own.home.rows = builder.narrow(&own.home.rows, &hop.home.rows.live);
            }
            own.home.add_hops(builder, &hop.home.hops);
        }
    }

    /// The keys that lie within `slots`. With `nulls_equal`, only those that rule out two NULLs too.
    pub fn keys_within<'a>(&'a self, slots: &'a [Slot], nulls_equal: bool) -> impl Iterator<Item = &'a Key> {
        self.keys.iter().filter(move |key| {
            key.slots.iter().all(|part| slots.iter().any(|slot| slot.same(part)))
                && (!nulls_equal || key.covers_nulls || !key.slots.iter().any(Slot::is_nullable))
        })
    }

    /// Adds the keys that follow for `slots`: where `week` tells rows apart, so does `week - 52`.
    pub fn add_shifted_keys(&mut self, slots: &[Slot]) {
        let shifted = |part: &Slot| match slots.iter().any(|slot| slot.same(part)) {
            true => None,
            false => slots.iter().find(|slot| slot.is_shift_of(part)),
        };
        let moved = self.keys.iter().filter(|key| key.slots.iter().any(|part| shifted(part).is_some()));
        let moved: Vec<_> = moved.map(|key| key.reached_by(|part| shifted(part).unwrap_or(part).clone())).collect();
        self.keys.extend(moved.into_iter().take(1));
    }

    pub fn is_unique_on(&self, slots: &[Slot], nulls_equal: bool) -> bool {
        self.rows.capacity <= 1 || self.keys_within(slots, nulls_equal).next().is_some()
    }

    /// The smallest home that has all the slots and is no larger than this relation: its place in
    /// `hops`, and the slots as they are there.
    pub fn home_of(&self, slots: &[Slot]) -> Option<(usize, Vec<Slot>)> {
        let smaller = self.hops.iter().enumerate().filter(|(_, hop)| hop.home.rows.capacity <= self.rows.capacity);
        let homes = smaller.filter_map(|(place, hop)| {
            Some((place, slots.iter().map(|slot| hop.at_home(slot)).collect::<Option<Vec<_>>>()?))
        });
        homes.filter(|_| !slots.is_empty()).min_by_key(|(place, _)| self.hops[*place].home.rows.capacity)
    }
}

impl Hop {
    pub fn new(link: Link, home: &Relation, equal: Vec<(Slot, Slot)>) -> Self {
        Self { link, home: home.with_columns(Vec::new()), equal }
    }

    /// A slot of the home, as the linked rows see it.
    pub fn reach(&self, slot: &Slot) -> Slot {
        match self.equal.iter().find(|(_, at_home)| at_home.same(slot)) {
            Some((here, _)) => here.retyped(slot.data_type()),
            None => Slot::Across(Box::new((self.link.clone(), slot.clone()))),
        }
    }

    /// The inverse of [`Self::reach`], for a slot that depends on the partner alone.
    pub fn at_home(&self, slot: &Slot) -> Option<Slot> {
        match slot {
            Slot::Across(across) if across.0 == self.link => Some(across.1.clone()),
            _ => self.equal.iter().find(|(here, _)| here.same(slot)).map(|(_, home)| home.retyped(slot.data_type())),
        }
    }
}

impl Key {
    /// The key, as rows see it that have a partner each to themselves.
    pub fn reached_by(&self, reach: impl FnMut(&Slot) -> Slot) -> Self {
        Self { slots: self.slots.iter().map(reach).collect(), covers_nulls: self.covers_nulls, whole_sheet: None }
    }
}

impl Slot {
    /// The value in the relation's own sheet, fetched if need be.
    pub fn value(&self, builder: &mut Builder) -> Value {
        match self {
            Self::Here(value) => value.clone(),
            Self::Across(across) => {
                let (link, value) = (&across.0, across.1.value(builder));
                let valid = link.fetch_flag(builder, &value.valid);
                Value { valid, cells: link.fetch_all(builder, &value.cells), ..value }
            }
        }
    }

    /// The value where it lies. Only its public facts apply here.
    pub fn source(&self) -> &Value {
        match self {
            Self::Here(value) => value,
            Self::Across(across) => across.1.source(),
        }
    }

    fn source_mut(&mut self) -> &mut Value {
        match self {
            Self::Here(value) => value,
            Self::Across(across) => across.1.source_mut(),
        }
    }

    pub fn data_type(&self) -> &DataType {
        &self.source().data_type
    }

    pub fn is_nullable(&self) -> bool {
        !self.source().valid.is(true)
    }

    pub fn is_here(&self) -> bool {
        matches!(self, Self::Here(_))
    }

    /// The value, if it is the same constant in every row.
    pub fn as_constant(&self) -> Option<&Value> {
        Some(self.source()).filter(|value| value.identity().iter().all(|part| part.as_constant().is_some()))
    }

    /// Whether two slots of one sheet are numbers that differ by a constant, and are NULL together.
    pub fn is_shift_of(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Here(a), Self::Here(b)) => {
                !a.is_text()
                    && !b.is_text()
                    && a.valid == b.valid
                    && (a.as_number().expr() - b.as_number().expr()).as_constant().is_some()
            }
            (Self::Across(a), Self::Across(b)) => a.0 == b.0 && a.1.is_shift_of(&b.1),
            _ => false,
        }
    }

    /// Whether two slots of one sheet are the same expressions, reached the same way.
    pub fn same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Here(a), Self::Here(b)) => a.same_cells(b),
            (Self::Across(a), Self::Across(b)) => a.0 == b.0 && a.1.same(&b.1),
            _ => false,
        }
    }

    /// The same cells under a type that gives them the same meaning.
    pub fn retyped(&self, data_type: &DataType) -> Self {
        match self {
            Self::Here(value) => Self::Here(Value { data_type: data_type.clone(), ..value.clone() }),
            Self::Across(across) => Self::Across(Box::new((across.0.clone(), across.1.retyped(data_type)))),
        }
    }

    /// For fillers: the columns of [`Value::identity`], without fetching them into the circuit.
    pub fn read(&self, witness: &Witness, sheet: SheetId) -> Vec<Cells> {
        match self {
            Self::Here(value) => witness.evaluate_all(sheet, &exprs(&value.identity())),
            Self::Across(across) => {
                let (link, slot) = &**across;
                slot.read(witness, link.to.sheet).iter().map(|cells| link.gather(witness, cells)).collect()
            }
        }
    }
}

/// The slots' values in their relation's own sheet.
pub fn values(builder: &mut Builder, slots: &[Slot]) -> Vec<Value> {
    slots.iter().map(|slot| slot.value(builder)).collect()
}
