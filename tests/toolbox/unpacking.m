function U = unpacking(orders)
  % Maps packed upper triangles, column by column, to the entries of one block-diagonal matrix.
  n = sum(orders);
  blocks = arrayfun(@(order) triu(ones(order)), orders, "UniformOutput", false);
  [i, j] = find(blkdiag(blocks{:}));
  places = (1:numel(i))';
  weights = merge(i == j, 1 / 2, 1 / sqrt(2));
  entries = [i + n * (j - 1); j + n * (i - 1)];
  U = sparse(entries, [places; places], [weights; weights], n ^ 2, numel(i));
end
