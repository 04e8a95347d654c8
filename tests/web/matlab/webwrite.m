function reply = webwrite(url, body, ~)
file = fopen('body', 'w');
fwrite(file, body);
fclose(file);
[failed, type] = system(['curl -sSf --data-binary @body -o reply -w "%{content_type}" "' url '"']);
assert(~failed);
reply = uint8(fileread('reply'))(:);
if strcmp(type, 'application/json')
    reply = jsondecode(char(reply'));
end
end
