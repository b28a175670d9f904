function M = smat(block, packed, ~)
  % The block-diagonal matrix that has these packed triangles.
  M = reshape(unpacking(block{2}) * packed, sum(block{2}), []);
end
