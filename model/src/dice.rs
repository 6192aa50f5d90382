/// The raw choices for one step. As they shrink, the step takes the first of each list.
pub type Dice = [u16; 32];

/// Choices from a seed, for tests that do not shrink their histories.
pub struct Seeded(pub u64);

impl Seeded {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % bound.max(1)
    }

    pub fn pick<T: Clone>(&mut self, from: &[T]) -> Option<T> {
        from.get(self.below(from.len())).cloned()
    }

    pub fn dice(&mut self) -> Dice {
        std::array::from_fn(|_| self.below(1 << 16) as u16)
    }
}

/// Goes through one step's dice.
pub(crate) struct Rolls<'a>(std::iter::Cycle<std::slice::Iter<'a, u16>>);

impl<'a> Rolls<'a> {
    pub fn new(dice: &'a Dice) -> Self {
        Self(dice.iter().cycle())
    }

    pub fn below(&mut self, bound: usize) -> usize {
        usize::from(*self.0.next().unwrap()) % bound.max(1)
    }

    /// True about once in so many times, and false as the dice shrink.
    pub fn one_in(&mut self, times: usize) -> bool {
        self.below(times) == times - 1
    }

    pub fn flag(&mut self) -> bool {
        self.one_in(2)
    }

    pub fn one<T>(&mut self, of: impl IntoIterator<Item = T>) -> Option<T> {
        let mut all: Vec<_> = of.into_iter().collect();
        let index = self.below(all.len());
        (index < all.len()).then(|| all.swap_remove(index))
    }

    /// Mostly one, and at most two.
    pub fn few<T: Clone>(&mut self, of: &[T]) -> Vec<T> {
        (0..[1, 1, 2, 0][self.below(4)]).filter_map(|_| self.one(of).cloned()).collect()
    }
}
