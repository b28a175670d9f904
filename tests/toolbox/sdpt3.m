function [objectives, X, y, Z, info] = sdpt3(blk, At, C, b, options)
  % A stand-in with SDPT3's arguments, version 0.1. It hands the problem to the other stand-in.
  K = struct("f", 0, "l", 0, "q", [], "s", []);
  c = cell(size(C));
  for k = 1:rows(blk)
    if blk{k, 1} == "s"
      At{k} = unpacking(blk{k, 2}) * At{k};
      K.s(end + 1) = sum(blk{k, 2});
    else
      K.l += blk{k, 2};
    end
    c{k} = full(C{k}(:));
  end
  [x, y, found] = sedumi(vertcat(At{:}), b, vertcat(c{:}), K, struct());
  X = mat2cell(x, cellfun(@numel, c));
  [objectives, Z] = deal([]);
  info = struct("iter", found.iter, "termcode", found.pinf + 2 * found.dinf - found.numerr);
end
