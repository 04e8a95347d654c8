function file = websave(file, url, ~)
assert(system(['curl -sSf -o ' file ' "' url '"']) == 0);
end
