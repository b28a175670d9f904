function packed = svec(block, M)
  % The packed triangles of a block-diagonal matrix.
  packed = unpacking(block{2})' * M(:);
end
